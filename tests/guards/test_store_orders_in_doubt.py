"""An outside store's order is sent without asking first only when it cannot exist yet."""

from dataclasses import replace
from datetime import timedelta
from functools import partial

import pytest

from ordering.engine.gaps import mark_alive
from ordering.stores import get_store
from ordering.stores.base import Quote
from payments.gateways import get_gateway
from payments.gateways.base import ChargeAnswer
from payments.outcomes import Outcome
from subscriptions.services.lifecycle import cancel
from tests.bad_days.helpers import only_in
from tests.engine.helpers import BY, answer, later, use_scripted_gateway
from tests.factories import DUE, make_licence, make_product, make_subscription
from tests.guards.helpers import Killed, die, just_before, ledger, statuses
from tests.stores.fakes.server import Reply


@pytest.fixture
def store(shop):
    return get_store(shop.name)


def subscribe(**values):
    subscription = make_subscription(product=make_product(sku="COFFEE"), price="18.00", **values)
    mark_alive(DUE)
    return subscription


def orders_sent(monkeypatch, store):
    """The shipped connectors look for an order before they make one, which a merchant's own need not do."""
    sent = []
    just_before(monkeypatch, store, "place", partial(sent.append, "order"))
    return sent


@only_in("shopify")
@pytest.mark.parametrize("status", [403, 429])
def test_a_look_up_that_is_turned_away_neither_drops_nor_repeats_an_order_that_stands(shop, timeline, status):
    subscribe()
    shop.loses_reply_to_placing = True
    timeline.sweep(DUE)
    shop.intercept(Reply(status, {}))
    timeline.sweep(later(minutes=5))
    assert (statuses(), ledger(), len(shop.standing)) == (["waiting"], ["authorized"], 1)
    timeline.sweep(later(minutes=66))
    assert (statuses(), ledger(), len(shop.standing)) == (["succeeded"], ["captured"], 1)


@only_in("woocommerce")
@pytest.mark.parametrize("status", [403, 429])
def test_a_resend_that_is_turned_away_leaves_the_order_in_doubt(shop, store, timeline, monkeypatch, status):
    subscription = subscribe()
    just_before(monkeypatch, store, "place", partial(shop.fail, "error"))
    timeline.sweep(DUE)
    just_before(monkeypatch, store, "place", partial(shop.intercept, Reply(status, {})))
    timeline.sweep(later(minutes=5))
    cancel(subscription, now=later(minutes=5), **BY)
    timeline.sweep(later(minutes=6))
    assert (statuses(), ledger(), shop.standing) == (["waiting"], ["authorized"], [])


@only_in("shopify")
def test_an_order_that_was_throttled_goes_as_soon_as_the_store_allows(shop, store, timeline, monkeypatch):
    subscribe()
    just_before(monkeypatch, store, "place", partial(shop.fail, "throttled"))
    timeline.sweep(DUE, later(minutes=1))
    assert (statuses(), ledger(), len(shop.standing)) == (["succeeded"], ["captured"], 1)


@only_in("shopify")
def test_an_order_refused_for_our_credentials_releases_the_hold_and_is_put_off(shop, store, timeline, monkeypatch):
    subscribe()
    just_before(monkeypatch, store, "place", partial(shop.intercept, Reply(403, {})))
    timeline.sweep(DUE)
    assert (statuses(), ledger(), shop.standing) == (["deferred"], ["voided"], [])


@only_in("shopify")
def test_a_payment_that_a_backup_left_unknown_takes_up_the_order_that_followed_it(shop, store, timeline, monkeypatch):
    answer(subscribe(), "lost_reply")
    timeline.sweep(DUE)
    timeline.back_up()
    timeline.sweep(later(minutes=5))
    timeline.put_back()
    sent = orders_sent(monkeypatch, store)
    timeline.sweep(later(minutes=6))
    assert (statuses(), len(shop.standing), sent) == (["succeeded"], 1, [])


@only_in("shopify")
def test_a_transfer_order_that_turns_up_after_its_quote_was_taken_over_is_not_placed_again(
    shop, store, timeline, monkeypatch
):
    def quote_and_be_overtaken(request):
        made = quote(request)
        place(replace(request, total=made.total, quote=made.state, paid=False))
        return made

    subscribe(gateway="wire")
    quote, place = store.quote, store.place
    just_before(monkeypatch, store, "quote", die)
    with pytest.raises(Killed):
        timeline.sweep(DUE)
    monkeypatch.setattr(store, "quote", quote_and_be_overtaken)
    sent = orders_sent(monkeypatch, store)
    timeline.sweep(later(minutes=5))
    assert (statuses(), len(shop.standing), sent) == (["succeeded"], 1, [])


@only_in("woocommerce")
@pytest.mark.parametrize("refuses_duplicates", [True, False])
def test_an_order_is_sent_again_only_to_a_store_that_would_refuse_a_second(
    shop, store, timeline, monkeypatch, refuses_duplicates
):
    subscribe()
    monkeypatch.setattr(store, "refuses_duplicates", refuses_duplicates)
    monkeypatch.setattr(get_gateway("sandbox"), "key_lifetime", timedelta(hours=1))
    just_before(monkeypatch, store, "place", partial(shop.fail, "error"))
    timeline.sweep(DUE, later(minutes=5))
    assert len(shop.standing) == refuses_duplicates


@only_in("woocommerce")
def test_making_a_renewal_order_for_an_outside_store_charges_nothing_yet(shop, timeline):
    make_licence(product=make_product(sku="COFFEE"), price="18.00")
    timeline.sweep("2027-12-16 06:00")
    assert (statuses(), ledger(), shop.standing) == (["succeeded"], [], [])


@only_in("shopify")
def test_a_payment_that_is_replayed_as_captured_takes_up_its_order(shop, timeline, monkeypatch, settings):
    subscribe()
    timeline.back_up()
    timeline.sweep(DUE)
    timeline.put_back()
    monkeypatch.setattr(Quote, "is_already_placed", False)  # As in a store whose quotes cannot tell.
    use_scripted_gateway(settings, ChargeAnswer(outcome=Outcome.CAPTURED, remote_id="ch_1"))
    sent = orders_sent(monkeypatch, get_store(shop.name))
    timeline.sweep(later(minutes=1))
    assert (statuses(), len(shop.standing), sent) == (["succeeded"], 1, [])
