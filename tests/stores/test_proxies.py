"""Replies that are not the store's own, at each request of each step."""

import itertools
from dataclasses import replace

import pytest

from payments.outcomes import Cause, Outcome
from tests.stores.fakes.server import Reply
from tests.stores.helpers import line, only, order_request, placed, quoted

REFUSALS = [
    Reply(404, b"<html>Not found</html>"),
    Reply(404),
    Reply(404, {"message": "Not Found"}),
    Reply(404, {"code": "not_found", "message": "Not Found", "type": "about:blank"}),
    Reply(400, {"message": "Bad Request"}),
    Reply(403, b"Blocked"),
]
MAINTENANCE = [Reply(200), Reply(200, {}), Reply(200, {"message": "Back soon"}), Reply(503, b"<html>Back soon</html>")]
NO_VERDICT = (Outcome.UNKNOWN, Outcome.MISCONFIGURED, Outcome.THROTTLED)


def intercepted(fake, replies, prepare, step, *, passes_on=False):
    """Yield the request and the answer, with each reply in the place of each of the store's."""
    for reply in replies:
        for position in itertools.count():
            request = prepare()
            fake.intercept(reply, after=position, passes_on=passes_on)
            answer = step(request)
            if fake.proxy_replies:
                fake.proxy_replies.clear()
                assert position > 0
                break
            yield request, answer


@pytest.fixture
def afresh(fake, store):
    def afresh(price="20.00"):
        fake.orders.clear()
        fake.products["COFFEE"].stock = 10
        return order_request(line(price=price))

    quoted(store)
    return afresh


def test_a_proxys_refusal_of_a_quote_is_our_connections_trouble(fake, store, afresh):
    for _, quote in intercepted(fake, REFUSALS, afresh, store.quote):
        is_only_tidying = quote.outcome is Outcome.DONE and fake.requests[-1].method == "DELETE"
        assert quote.outcome is Outcome.MISCONFIGURED or is_only_tidying


def test_a_maintenance_page_is_not_taken_for_a_missing_product_or_region(fake, store, afresh):
    for _, quote in intercepted(fake, MAINTENANCE, afresh, store.quote):
        assert quote.outcome is not Outcome.FAILED, fake.requests[-2:]


def test_only_the_store_can_refuse_an_order(fake, store, afresh):
    def prepare():
        return quoted(store, afresh())

    for request, answer in intercepted(fake, REFUSALS + MAINTENANCE, prepare, store.place, passes_on=True):
        assert answer.outcome in ((Outcome.UNKNOWN, Outcome.DONE) if fake.standing else NO_VERDICT)
        assert store.find(request).outcome is (Outcome.DONE if fake.standing else Outcome.NOT_FOUND)
        assert all(order.paid for order in fake.standing)


@pytest.mark.parametrize("changes", [{}, {"quote": {}, "email": "new@example.com"}], ids=["live", "forgotten"])
def test_only_the_store_can_say_that_it_has_no_such_order(fake, store, afresh, changes):
    request = replace(placed(store, afresh()), remote_id="", **changes)

    for _, placement in intercepted(fake, REFUSALS + MAINTENANCE, lambda: request, store.find):
        assert placement.outcome is Outcome.UNKNOWN


@pytest.mark.parametrize("step", ["cancel", "mark_paid"])
def test_only_the_store_can_confirm_or_refuse_a_change(fake, store, afresh, step):
    def prepare():
        return placed(store, replace(afresh(), paid=False))

    for _, answer in intercepted(fake, REFUSALS[2:3] + MAINTENANCE[:3], prepare, getattr(store, step)):
        assert answer.outcome in NO_VERDICT


@only("magento", "salesforce")
def test_a_maintenance_page_is_not_an_empty_poll(fake, store, afresh):
    for _, page in intercepted(fake, MAINTENANCE, lambda: afresh().created_at, store.changes):
        assert page.outcome in NO_VERDICT


@only("magento")
def test_a_bare_404_is_an_unknown_product_once_the_list_bears_it_out(fake, store):
    fake.intercept(Reply(404, {"message": "Das angeforderte Produkt existiert nicht."}), after=3)

    assert store.quote(order_request(line("TEA"))).cause is Cause.PRODUCT_ERROR
    assert fake.requests[3].path.endswith("/products/TEA")


@only("woocommerce", "magento")
def test_a_strangers_order_under_our_id_is_left_alone(fake, store):
    request = replace(order_request(), remote_id=fake.checkout())

    assert {store.cancel(request).outcome, store.mark_paid(request).outcome} == {Outcome.MISCONFIGURED}
    assert len(fake.standing) == 1


@only("salesforce")
def test_another_site_cannot_say_that_there_is_no_order(fake, store, settings):
    request = replace(placed(store), remote_id="")
    adopted = replace(request, quote={}, remote_id=request.reference)
    settings.SALESFORCE_SITE_ID, fake.admit, fake.orders = "Outlet", lambda request: None, {}

    assert store.find(request).outcome is Outcome.UNKNOWN
    assert {store.place(request).outcome, store.cancel(request).outcome, store.cancel(adopted).outcome} == {
        Outcome.MISCONFIGURED
    }
