"""Real races on PostgreSQL. Each has a twin without the row locks, which shows that its check can fail."""

from decimal import Decimal
from functools import partial

import pytest

from notifications.common.errors import Refused
from ordering.audit import run_audit
from ordering.models import Order, OrderLine
from ordering.services.attempts import pay_order, place_order
from ordering.services.late_answers import take_charge_answer
from ordering.services.orders import cancel_order
from payments.models import Charge
from payments.outcomes import Answer, Outcome
from payments.services.refunds import record_chargeback
from subscriptions.services.catalogue import market_for
from subscriptions.services.lifecycle import cancel
from tests.engine.helpers import BY, later
from tests.factories import DUE, fresh, make_customer, make_method, make_product, make_subscription, sweep
from tests.proofs.racing import Race, about_to_write, has_locked

pytestmark = pytest.mark.django_db(transaction=True)
DECIDED = about_to_write("subscriptions_subscription")
either_first = pytest.mark.parametrize("sweep_is_first", [True, False], ids=["sweep first", "sweep second"])


@pytest.fixture
def subscription(gateway):
    return make_subscription(gateway="external")


def assert_collected_once(race, gateway):
    assert len(gateway.having("captured")) == 1
    assert not race.database_errors, f"Both went ahead: {race.database_errors}"
    assert (Order.objects.get().status, run_audit(now=later(days=1))) == ("placed", [])


def two_sweeps(race, gateway):
    tallies = [each.result() for each in race.run(sweep, sweep, hold_when=DECIDED)]
    assert_collected_once(race, gateway)
    assert sum(tally["ordered"] for tally in tallies) == 1


def test_two_sweeps_order_once(subscription, gateway):
    two_sweeps(Race(), gateway)


def test_without_locks_both_sweeps_claim_it_and_only_a_unique_index_saves_the_money(subscription, gateway):
    with pytest.raises(AssertionError, match=r"Both went ahead.*one_installment_for_each_period"):
        two_sweeps(Race(locks=False), gateway)


def cancel_against_a_sweep(race, subscription, gateway, sweep_is_first):
    cancelling = partial(cancel, subscription, now=DUE, **BY)
    if sweep_is_first:
        swept, cancelled = race.run(sweep, cancelling, hold_when=DECIDED, until_second_ends=gateway.silent())
    else:
        cancelled, swept = race.run(cancelling, sweep, hold_when=DECIDED)
    swept.result()
    assert cancelled.result().in_flight or not gateway.payments, "Charged, and whoever cancelled was not told."
    sweep("2027-09-12 06:00")
    assert (fresh(subscription).status, len(gateway.payments)) == ("cancelled", int(sweep_is_first))
    assert run_audit(now=later(days=1)) == []


@either_first
def test_a_cancel_stops_the_charge_or_is_told_of_it(subscription, gateway, sweep_is_first):
    cancel_against_a_sweep(Race(), subscription, gateway, sweep_is_first)


def test_without_locks_a_customer_is_charged_after_a_confirmed_cancel(subscription, gateway):
    with pytest.raises(AssertionError, match="whoever cancelled was not told"):
        cancel_against_a_sweep(Race(locks=False), subscription, gateway, sweep_is_first=True)
    assert len(gateway.having("captured")) == 1


def pay_link_against_a_sweep(race, subscription, gateway, sweep_is_first):
    gateway.declines_with = "soft_decline"
    sweep()
    gateway.declines_with, retry_at = "", fresh(subscription).retry_at
    card = make_method(subscription.customer, gateway="external")
    paying = partial(pay_order, Order.objects.get(), method=card, return_url="/paid/", now=retry_at, **BY)
    sweeping = partial(sweep, retry_at)
    first, second = race.run(*((sweeping, paying) if sweep_is_first else (paying, sweeping)), hold_when=DECIDED)
    assert_collected_once(race, gateway)
    assert first.exception() is None
    assert isinstance(second.exception(), Refused) if sweep_is_first else not second.result()


@either_first
def test_a_pay_link_and_a_sweep_do_not_both_collect(subscription, gateway, sweep_is_first):
    pay_link_against_a_sweep(Race(), subscription, gateway, sweep_is_first)


def test_without_locks_link_and_sweep_both_start_and_only_a_unique_index_saves_the_money(subscription, gateway):
    with pytest.raises(AssertionError, match=r"Both went ahead.*violates unique constraint"):
        pay_link_against_a_sweep(Race(locks=False), subscription, gateway, sweep_is_first=False)


def test_a_chargeback_and_cancelling_its_order_do_not_deadlock(subscription, gateway):
    sweep()
    race, order = Race(), Order.objects.get()
    race.run(
        partial(record_chargeback, order.charge, now=DUE, **BY),
        partial(cancel_order, order, now=DUE, **BY),
        hold_when=has_locked("payments_charge"),
    )
    assert race.database_errors == []
    assert (fresh(order).status, fresh(subscription).status) == ("cancelled", "cancelled")
    assert gateway.payments[0].refunded == 0


def test_a_webhook_and_the_reply_for_an_order_with_no_subscription_do_not_deadlock(gateway):
    race, customer = Race(), make_customer()
    order = Order.objects.create(
        kind=Order.Kind.COPY,
        customer=customer,
        market=market_for("USD"),
        currency="USD",
        email=customer.email,
        payment_method=make_method(customer, gateway="external"),
    )
    OrderLine.objects.create(order=order, product=make_product(requires_shipping=False), unit_price=Decimal(30))
    race.run(
        partial(place_order, order, now=DUE, **BY),
        lambda: take_charge_answer(Charge.objects.get(), Answer(outcome=Outcome.CAPTURED), now=DUE),
        hold_when=has_locked("ordering_attempt"),
    )
    assert_collected_once(race, gateway)
