"""A licence's renewal, beyond the timelines that the rehearsal files pin down."""

from datetime import date
from decimal import Decimal

import pytest

from notifications.common.errors import Refused
from ordering.services.attempts import order_now, pay_order, retry_now
from ordering.services.reversals import refund_order
from payments.services.refunds import record_chargeback
from subscriptions.models import Product, Timetable
from subscriptions.planning import upcoming_runs
from subscriptions.rulebook import Rulebook
from subscriptions.services.configuration import apply_timetables
from subscriptions.services.dates import skip
from subscriptions.services.editing import edit_subscription
from subscriptions.services.items import add_item, edit_item
from subscriptions.services.lifecycle import cancel, pause, resume
from tests.engine.helpers import BY, answer, captured, failures, last_email
from tests.factories import (
    at,
    emails,
    fresh,
    make_customer,
    make_licence,
    make_method,
    make_product,
    make_subscription,
    sweep,
    sweep_until,
)


def expiry(licence):
    return str(fresh(licence).expires_on)


def pay_by_link(licence, when, **options):
    method = make_method(licence.customer)
    pay_order(licence.orders.latest("pk"), method=method, return_url="/", now=at(when), **BY, **options)
    return method


def test_a_licence_needs_a_method_that_can_be_charged_unattended():
    with pytest.raises(Refused, match="saved card or PayPal"):
        make_licence(gateway="wire")
    customer = make_customer()
    assert make_licence(customer=customer, payment_method=make_method(customer, kind="paypal")).status == "active"


@pytest.mark.parametrize("action", [pause, skip, order_now])
def test_a_deliverys_actions_are_refused(action):
    with pytest.raises(Refused, match="A licence cannot be"):
        action(make_licence(), now=at("2027-02-01"), **BY)


def test_expiry_dates_return_to_the_31st_and_the_forecast_agrees():
    licence = make_licence(interval="1 month", now=at("2027-01-31 10:00"))
    runs = upcoming_runs(licence, Rulebook(), now=licence.created_at)
    forecast = [next(runs) for _ in range(3)]
    sweep_until("2027-04-29")
    assert [order.paid_at for order in licence.orders.order_by("pk")] == forecast
    assert (forecast[0], expiry(licence)) == (at("2027-02-26 06:00"), "2027-05-31")


def test_a_short_term_waits_for_the_day_after_it_began():
    licence = make_licence(interval="1 week", now=at("2027-03-01 10:00"))
    sweep_until("2027-03-14")
    days = [(order.created_at.day, order.paid_at.day) for order in licence.orders.order_by("pk")]
    assert days == [(2, 6), (9, 13)]


def test_it_renews_as_its_renewal_product_at_that_products_price():
    licence = make_licence()
    renewal = make_product("60.00", name="Editor Pro renewal", requires_shipping=False)
    Product.objects.filter(pk=licence.items.get().product_id).update(renewal_product=renewal)
    sweep_until("2029-01-01")
    assert (captured(), last_email("renewal_reminder")["items"]) == (["60", "60"], "1 × Editor Pro renewal")


def test_after_an_outage_the_reminder_still_comes_a_day_before_any_debit():
    licence = make_licence()
    sweep("2028-01-20 12:00")
    assert (emails(licence), captured()) == (["renewal_reminder"], [])
    sweep_until("2028-01-22")
    assert (licence.orders.get().paid_at, expiry(licence)) == (at("2028-01-21 06:00"), "2029-01-21")


def test_after_an_outage_one_attempt_stands_for_all_that_were_missed():
    licence = make_licence(token="tok_soft_decline")
    sweep("2027-12-16 06:00")
    sweep("2028-01-10 12:00")
    sweep_until("2028-02-01")
    assert [when for when, _ in failures(licence)] == ["01-10 12:00", "01-15 06:00"]


def test_a_hard_decline_too_waits_for_the_next_date_and_a_retry_by_hand_moves_nothing():
    licence = make_licence(token="tok_hard_decline")
    sweep_until("2027-12-27")
    retry_now(licence, now=at("2027-12-27"), **BY)
    sweep_until("2028-02-01")
    assert [when[:5] for when, _ in failures(licence)] == ["12-26", "12-27", "01-05", "01-15"]
    assert emails(licence) == ["renewal_reminder", "renewal_failed_first", "renewal_failed_last"]


def test_a_new_card_pays_a_withheld_licence_which_then_renews_by_itself(django_capture_on_commit_callbacks):
    licence = make_licence(token="tok_expired_card")
    sweep_until("2028-02-01")
    with django_capture_on_commit_callbacks(execute=True):
        edit_subscription(licence, payment_method=make_method(licence.customer), now=at("2028-02-01"), **BY)
    sweep_until("2029-02-01")
    assert (captured(), expiry(licence)) == (["100", "100"], "2030-02-01")


def test_an_unpaid_order_lapses_after_90_days():
    licence = make_licence(token="tok_soft_decline")
    sweep_until("2028-03-15 05:59")
    assert fresh(licence).status == "withheld"
    sweep_until("2028-03-15 06:00")
    assert (fresh(licence).status, licence.orders.get().status) == ("expired", "lapsed")
    with pytest.raises(Refused, match="has lapsed"):
        pay_by_link(licence, "2028-03-16")


@pytest.mark.parametrize("keep", [False, True])
def test_a_card_used_on_the_pay_link_is_kept_only_when_asked(keep):
    licence = make_licence()
    sweep_until("2027-12-20")
    method = pay_by_link(licence, "2027-12-20", keep_method=keep)
    sweep_until("2028-02-01")
    assert (fresh(licence).payment_method, captured()) == (method if keep else licence.payment_method, ["100"])


@pytest.mark.parametrize(
    ("cancelled", "resumed", "status", "charged_on"),
    [
        ("2027-06-01", "2027-12-21 23:00", "active", "2027-12-26"),
        ("2027-12-20", "2027-12-30", "payment_pending", "2028-01-05"),
        ("2027-12-20", "2028-01-20", "withheld", None),
    ],
)
def test_resuming_picks_up_the_dates_that_are_still_ahead(cancelled, resumed, status, charged_on):
    licence = make_licence()
    sweep_until(cancelled)
    cancel(licence, now=at(cancelled), **BY)
    sweep_until(resumed)
    assert resume(licence, now=at(resumed), **BY).status == status
    sweep(resumed)
    sweep_until("2028-02-01")
    paid_at = licence.orders.get().paid_at
    assert (paid_at and str(paid_at.date())) == charged_on


def test_a_cancelled_licence_whose_order_has_lapsed_stays_cancelled():
    licence = make_licence()
    sweep_until("2027-12-20")
    cancel(licence, now=at("2027-12-20"), **BY)
    sweep_until("2028-04-01")
    with pytest.raises(Refused, match="has lapsed"):
        resume(licence, now=at("2028-04-01"), **BY)
    assert (fresh(licence).status, captured()) == ("cancelled", [])


@pytest.mark.parametrize(
    ("amount", "ends_licence", "status", "expires"),
    [
        (None, False, "cancelled", "2028-01-15"),
        (40, False, "active", "2029-01-15"),
        (40, True, "cancelled", "2028-01-15"),
    ],
)
def test_a_full_refund_takes_the_term_back_and_for_a_part_staff_choose(amount, ends_licence, status, expires):
    licence = make_licence()
    sweep_until("2028-01-01")
    order = licence.orders.get()
    refund_order(order, amount=amount and Decimal(amount), ends_licence=ends_licence, now=at("2028-01-02"), **BY)
    assert (fresh(licence).status, expiry(licence)) == (status, expires)
    assert order.licence_keys.get().value


def test_a_chargeback_on_an_earlier_renewal_takes_one_term_back_once():
    licence = make_licence()
    sweep_until("2029-01-01")
    first = licence.orders.earliest("pk")
    refund_order(first, amount=Decimal(10), ends_licence=True, now=at("2029-01-02"), **BY)
    record_chargeback(first.charge, now=at("2029-01-03"), **BY)
    assert (fresh(licence).expires_on, fresh(licence).cancel_cause) == (date(2029, 1, 14), "chargeback")


def test_a_renewal_that_was_refunded_can_be_bought_again_after_resuming():
    licence = make_licence()
    sweep_until("2027-12-17")
    pay_by_link(licence, "2027-12-17")
    refund_order(licence.orders.get(), now=at("2027-12-18"), **BY)
    resume(licence, now=at("2027-12-19"), **BY)
    sweep("2027-12-19 06:00")
    sweep_until("2028-01-01")
    assert (captured(), expiry(licence)) == (["100", "100"], "2029-01-15")


def test_a_lost_reply_on_the_expiry_date_still_counts_as_paid_in_time():
    licence = make_licence(token="tok_soft_decline")
    sweep_until("2028-01-14")
    answer(licence, "lost_reply")
    sweep("2028-01-15 06:00")
    sweep("2028-01-17 06:00")
    assert expiry(licence) == "2029-01-15"


def test_an_edited_timetable_moves_the_dates_still_to_come():
    licence = make_licence()
    Timetable.objects.filter(min_term_days=180).update(order_days=14, payment_days=[7])
    apply_timetables(now=at("2027-06-01"), **BY)
    sweep_until("2028-02-01")
    order = licence.orders.get()
    assert (order.created_at, order.paid_at) == (at("2028-01-01 06:00"), at("2028-01-08 06:00"))


def test_a_licence_with_an_end_serves_out_its_last_term():
    licence = make_licence(ends_on=date(2028, 6, 1))
    sweep_until("2029-01-15 23:00")
    assert (fresh(licence).status, captured()) == ("active", ["100"])
    sweep_until("2029-01-16")
    assert fresh(licence).status == "expired"


def test_a_chargeback_on_a_charge_that_did_not_pay_cancels_but_leaves_the_term():
    licence = make_licence(token="tok_soft_decline")
    sweep_until("2027-12-27")
    pay_by_link(licence, "2027-12-27")
    stray = licence.orders.get().attempts.get(status="failed").charge
    record_chargeback(stray, now=at("2028-01-03"), **BY)
    assert (fresh(licence).status, expiry(licence)) == ("cancelled", "2029-01-15")


def test_a_licence_cannot_be_repeated_as_a_delivery_without_consent():
    product, delivery = make_licence().items.get().product, make_subscription()
    for action in (
        lambda: make_subscription(product=product),
        lambda: add_item(delivery, product=product, now=at("2027-07-01"), **BY),
        lambda: edit_item(delivery.items.get(), product=product, now=at("2027-07-01"), **BY),
    ):
        with pytest.raises(Refused, match="customer's consent"):
            action()
