"""With an outside store, an attempt that stops halfway leaves no money held and no unpaid order standing."""

from functools import partial

import pytest

from notifications.common.errors import Refused
from ordering.engine.gaps import mark_alive
from ordering.models import Attempt, Order
from ordering.services.late_answers import settle_by_hand, take_charge_answer
from ordering.services.orders import cancel_order
from ordering.stores import get_store
from payments.gateways import get_gateway
from payments.models import Charge
from payments.outcomes import Answer, Outcome
from subscriptions.services.lifecycle import cancel
from tests.bad_days.helpers import alerts, only_in, subscribe
from tests.engine.helpers import BY, later
from tests.factories import DUE, make_product, sweep
from tests.guards.helpers import UNREACHABLE, just_before, statuses
from tests.payments.helpers import on

pytestmark = [on("external"), only_in("woocommerce")]


@pytest.fixture(autouse=True)
def subscription(fake, shop, timeline):
    subscription = subscribe(fake, product=make_product(sku="COFFEE"), price="18.00")
    mark_alive(timeline.go(DUE))
    return subscription


@pytest.fixture
def before(fake, shop, monkeypatch):
    def before(call, trouble):
        connector = get_gateway(fake.name) if call in ("capture", "void") else get_store(shop.name)
        just_before(monkeypatch, connector, call, trouble)

    return before


def payments(fake):
    return [payment.status for payment in fake.payments]


def gateway_makes_it(fake, status):
    return lambda: setattr(fake.payments[0], "status", status)


def test_a_cancel_during_the_quote_charges_nothing(fake, shop, subscription, before):
    before("quote", partial(cancel, subscription, now=DUE, **BY))
    sweep()
    assert (payments(fake), shop.orders, Order.objects.get().retry_at) == ([], {}, None)


@pytest.mark.parametrize("status", ["voided", "declined"])
def test_a_hold_that_cannot_be_captured_cancels_the_stores_order(fake, shop, before, status):
    before("capture", gateway_makes_it(fake, status))
    sweep()
    assert (statuses(), shop.standing, Order.objects.get().paid_at) == (["failed"], [], None)


def test_an_order_is_not_paid_until_its_capture_is_confirmed(fake, before):
    before("capture", partial(fake.fail_next, 503))
    sweep()
    take_charge_answer(Charge.objects.get(), Answer(outcome=Outcome.AUTHORIZED), now=DUE)
    assert (statuses(), payments(fake)) == (["waiting"], ["authorized"])
    sweep(later(minutes=5))
    assert (statuses(), payments(fake)) == (["succeeded"], ["captured"])


def test_a_hold_that_was_captured_before_it_could_be_voided_is_refunded(fake, shop, before):
    shop.refuses_orders = True
    before("void", gateway_makes_it(fake, "captured"))
    sweep()
    (payment,) = fake.payments
    assert (statuses(), shop.standing, payment.refunded) == (["failed"], [], payment.amount)


def test_a_void_with_no_answer_is_not_taken_as_done(fake, shop, before):
    shop.refuses_orders = True
    before("void", partial(fake.fail_next, 503))
    sweep()
    with pytest.raises(Refused, match="by hand at the gateway"):
        settle_by_hand(Attempt.objects.get(), happened=False, now=DUE, **BY)
    take_charge_answer(Charge.objects.get(), Answer(outcome=Outcome.FAILED), now=DUE)
    assert (statuses(), payments(fake)) == (["waiting"], ["authorized"])
    sweep(later(minutes=5))
    assert (statuses(), payments(fake)) == (["failed"], ["voided"])


def test_a_store_that_does_not_answer_is_asked_again_to_cancel_an_unpaid_order(fake, shop, before):
    before("capture", gateway_makes_it(fake, "voided"))
    before("cancel", partial(shop.fail, "error"))
    sweep()
    assert (statuses(), len(shop.standing)) == (["waiting"], 1)
    sweep(later(minutes=5))
    assert (statuses(), shop.standing) == (["failed"], [])
    assert not [alert for alert in alerts() if "by hand" in alert]


def test_a_hold_is_voided_when_two_look_ups_find_no_order(fake, shop, subscription, before, timeline):
    before("place", partial(shop.fail, "error"))
    sweep()
    cancel(subscription, now=DUE, **BY)
    timeline.sweep(later(minutes=5), later(minutes=66))
    assert (statuses(), payments(fake), shop.standing) == (["failed"], ["voided"], [])


def test_a_hold_that_staff_confirm_by_hand_is_still_captured(fake, shop):
    fake.fail_next("lose_reply")
    sweep()
    settle_by_hand(Attempt.objects.get(), happened=True, now=DUE, **BY)
    sweep(later(minutes=1))
    assert (statuses(), payments(fake), len(shop.standing)) == (["succeeded"], ["captured"], 1)


def test_an_order_that_the_store_does_not_confirm_as_cancelled_is_not_refunded(fake, shop):
    sweep()
    shop.fail("error")
    with pytest.raises(Refused, match="did not confirm the cancellation"):
        cancel_order(Order.objects.get(), now=DUE, **BY)
    assert (Order.objects.get().status, fake.payments[0].refunded) == ("placed", 0)


def test_news_that_the_hold_is_gone_ends_a_capture_that_had_no_answer(fake, shop, before):
    before("capture", partial(fake.fail_next, 503))
    sweep()
    take_charge_answer(Charge.objects.get(), Answer(outcome=Outcome.VOIDED), now=DUE)
    sweep(later(minutes=1))
    assert (statuses(), shop.standing) == (["failed"], [])


@pytest.mark.parametrize(("call", "in_the_end"), [("capture", "captured"), ("void", "voided")])
def test_a_gateway_that_cannot_be_reached_about_a_hold_is_asked_again(fake, shop, monkeypatch, call, in_the_end):
    shop.refuses_orders = call == "void"
    with monkeypatch.context() as patch:
        patch.setattr(get_gateway(fake.name), call, lambda request: UNREACHABLE)
        sweep()
    assert statuses() == ["waiting"]
    sweep(later(minutes=5))
    assert payments(fake) == [in_the_end]


def test_a_restored_copy_does_not_cancel_an_order_in_the_store(shop, settings):
    sweep()
    settings.SITE_IDENTITY = "https://copy.example.com"
    with pytest.raises(Refused, match="confirms the move"):
        cancel_order(Order.objects.get(), now=DUE, **BY)
    assert len(shop.standing) == 1
