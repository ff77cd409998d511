"""What every store must do when a request goes wrong, at each request of each step."""

import itertools
from dataclasses import replace
from datetime import timedelta

import pytest
from django.utils import timezone

from ordering.stores import remote
from payments.connectors import load_connector
from payments.outcomes import Cause, Outcome
from tests.stores.fakes.server import SECRET
from tests.stores.helpers import line, only, order_request, placed, quoted

every_fault = pytest.mark.parametrize("fault", ["lost", "error", "garbled", "throttled"])


def with_fault_at_each_request(fake, fault, prepare, step):
    """Yield the request and the answer, with the fault one request later each time."""
    for position in itertools.count():
        fake.orders.clear()
        fake.products["COFFEE"].stock = 10
        request = prepare()
        fake.fail(fault, after=position)
        answer = step(request)
        if fake.faults:
            fake.faults.clear()
            assert position > 0
            return
        yield request, answer


@every_fault
def test_a_broken_quote_leaves_nothing_behind(fake, store, fault):
    quoted(store)
    for request, quote in with_fault_at_each_request(fake, fault, order_request, store.quote):
        # Only tidying up may go wrong without spoiling the quote.
        if quote.outcome is not Outcome.DONE or fake.requests[-1].method != "DELETE":
            assert quote.outcome is (Outcome.THROTTLED if fault == "throttled" else Outcome.UNKNOWN)
            assert quote.wait == (timedelta(seconds=7) if fault == "throttled" else None)
        if quote.state:
            assert store.cancel(replace(request, quote=quote.state)).outcome is Outcome.DONE
        assert not fake.orders


@every_fault
@pytest.mark.parametrize("price", ["18.00", "20.00"])
def test_a_broken_placing_ends_in_exactly_one_paid_order(fake, store, fault, price):
    def prepare():
        return quoted(store, order_request(line(price=price)))

    for request, placement in with_fault_at_each_request(fake, fault, prepare, store.place):
        assert placement.outcome in (Outcome.UNKNOWN, Outcome.THROTTLED)
        if placement.outcome is Outcome.THROTTLED:
            assert fake.standing == []
        stood = bool(fake.standing)
        placement = store.find(request)
        assert placement.outcome is (Outcome.DONE if stood else Outcome.NOT_FOUND)
        placement = placement if stood else store.place(request)

        (order,) = fake.standing
        assert (order.id, order.paid, order.total) == (placement.remote_id, True, request.total)


@every_fault
def test_a_look_up_that_could_not_be_made_is_unknown(fake, store, fault):
    for _, placement in with_fault_at_each_request(fake, fault, lambda: placed(store), store.find):
        assert placement.outcome is Outcome.UNKNOWN


@every_fault
def test_a_broken_cancelling_is_finished_by_a_repeat(fake, store, fault):
    for request, answer in with_fault_at_each_request(fake, fault, lambda: placed(store), store.cancel):
        assert answer.outcome in (Outcome.UNKNOWN, Outcome.THROTTLED)
        assert store.cancel(request).outcome is Outcome.DONE
        assert (fake.standing, fake.products["COFFEE"].stock) == ([], 10)


def test_bad_credentials_are_the_merchants_problem_and_are_not_repeated(fake, store):
    request = quoted(store)
    fake.secret = "rotated"

    answers = [
        store.check_connection(),
        store.products(),
        store.quote(request),
        store.place(request),
        store.cancel(request),
    ]

    assert {answer.outcome for answer in answers} == {Outcome.MISCONFIGURED}
    assert store.find(request).outcome is Outcome.UNKNOWN
    assert SECRET not in repr(answers)


def test_an_address_with_no_store_behind_it_is_the_merchants_problem(fake, settings):
    setattr(settings, f"{fake.name.upper()}_URL", f"{fake.url}/blog")
    fake.admit = lambda request: None

    assert load_connector(fake.name, settings.STORES[fake.name]).check_connection().outcome is Outcome.MISCONFIGURED


def test_a_refused_connection_is_technical_but_proves_nothing_of_an_order(fake, store):
    request = quoted(store)
    fake.stop()
    store = type(store)(fake.name)

    for answer in (store.quote(request), store.place(request)):
        assert (answer.outcome, answer.cause, answer.unreachable) == (Outcome.FAILED, Cause.TECHNICAL, True)
    assert store.find(request).outcome is Outcome.UNKNOWN


def test_no_request_starts_once_a_call_has_run_too_long(fake, store, monkeypatch):
    monkeypatch.setattr(remote, "CALL_SECONDS", -1)

    assert store.quote(order_request()).outcome is Outcome.UNKNOWN
    assert fake.requests == []


def test_missing_settings_are_named(fake, settings):
    setattr(settings, f"{fake.name.upper()}_URL", "")

    assert load_connector(fake.name, settings.STORES[fake.name]).missing_settings() == [f"{fake.name.upper()}_URL"]


@only("shopify", "salesforce")
def test_a_token_is_kept_until_it_runs_out_or_is_refused(fake, store, time_machine):
    def tokens_for_a_page():
        before = len(fake.tokens)
        assert store.products().outcome is Outcome.DONE
        return len(fake.tokens) - before

    assert [tokens_for_a_page(), tokens_for_a_page()] == [1, 0]
    time_machine.move_to(timezone.now() + timedelta(days=1))
    assert [tokens_for_a_page(), tokens_for_a_page()] == [1, 0]
    fake.tokens.clear()
    assert tokens_for_a_page() == 1
