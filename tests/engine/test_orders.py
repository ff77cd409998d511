"""What goes into an order: items, shipping, tax and stock."""

from decimal import Decimal

import pytest
from django.db import IntegrityError, connection, transaction
from django.test.utils import CaptureQueriesContext

from notifications.common.errors import Refused
from ordering.audit import run_audit
from ordering.engine.gaps import mark_alive
from ordering.models import Order, ShippingMethod, TaxRate
from ordering.services.attempts import place_order
from ordering.services.orders import cancel_order, mark_paid
from payments.services.methods import remove_method
from subscriptions.models import BundleItem, Installment, Market
from subscriptions.services.customers import edit_address
from subscriptions.services.items import add_item, edit_item
from tests.engine.helpers import BY, answer, captured, failures, last_email, later, next_date, stock
from tests.factories import (
    BOUGHT,
    DUE,
    at,
    emails,
    fresh,
    make_customer,
    make_licence,
    make_method,
    make_product,
    make_subscription,
    sweep,
)  # fmt: skip


def test_a_due_subscription_becomes_one_paid_order_and_a_receipt():
    subscription = make_subscription(quantity=2, price="11.50")
    assert not sweep(later(seconds=-1))["ordered"]
    assert sweep()["ordered"] == 1
    assert not sweep()["ordered"]
    order = subscription.orders.get()
    assert (order.status, order.total, order.paid_at, order.charge.status) == ("placed", 23, DUE, "captured")
    assert (captured(), next_date(subscription), emails(subscription)) == (["23"], "2027-08-12", ["order_placed"])
    assert "sandbox" in last_email("order_placed")["payment_note"]
    assert (fresh(subscription).runs_count, fresh(subscription).succeeded_on_last_run) == (2, True)


@pytest.mark.parametrize(("currency", "price", "shown"), [("JPY", "1500", "¥1,500"), ("KWD", "1.250", "KWD1.250")])
def test_amounts_keep_their_currencys_minor_unit(currency, price, shown):
    make_subscription(currency=currency, price=price)
    sweep()
    assert last_email("order_placed")["total"] == shown


def test_a_price_that_the_currency_cannot_hold_is_refused():
    with pytest.raises(Refused, match="more decimals than JPY"):
        make_subscription(currency="JPY", price="15.50")


def test_a_retry_orders_the_subscription_as_it_then_stands_and_past_orders_keep_theirs():
    subscription = make_subscription()
    sweep()
    answer(subscription, "soft_decline")
    sweep("2027-08-12 06:00")
    answer(subscription, "approve")
    edit_item(subscription.items.get(), quantity=3, now=DUE, **BY)
    edit_address(subscription.shipping_address, city="Dallas", now=DUE, **BY)
    sweep("2027-08-13 06:00")
    found = [(o.total, o.lines.get().quantity, o.shipping_address["city"]) for o in subscription.orders.order_by("pk")]
    assert found == [(30, 1, "Austin"), (90, 3, "Dallas")]


@pytest.mark.parametrize("discount", ["-30.00", "-45.00"])
def test_a_total_of_zero_is_placed_without_the_gateway(discount):
    subscription = make_subscription(token="tok_hard_decline")
    add_item(subscription, name="Goodwill", unit_price=Decimal(discount), now=BOUGHT, **BY)
    sweep()
    order = subscription.orders.get()
    assert (order.status, order.total, order.charge, order.paid_at) == ("placed", 0, None, DUE)


def test_shipping_is_the_first_method_that_serves_the_country():
    market = Market.objects.get()
    ShippingMethod.objects.update(priority=9)
    ShippingMethod.objects.create(code="eu", name="EU", market=market, countries=["DE"], price=3)
    ShippingMethod.objects.create(code="us", name="US post", market=market, countries=["US"], price=5, priority=1)
    subscription = make_subscription()
    sweep()
    order = subscription.orders.get()
    assert (order.shipping_name, order.shipping, order.total) == ("US post", 5, 35)


def test_a_chosen_shipping_method_that_is_gone_is_not_replaced():
    subscription = make_subscription(shipping_method="express")
    sweep()
    assert (failures(subscription), captured()) == ([("07-12 06:00", "platform_error")], [])


@pytest.mark.parametrize(("included", "tax", "total"), [(False, "2.06", "37.06"), (True, "1.91", "35.00")])
def test_tax_takes_the_closest_rate_on_taxable_goods_less_their_share_of_a_discount(included, tax, total):
    Market.objects.update(prices_include_tax=included)
    TaxRate.objects.create(name="US", country="US", percent=50)
    TaxRate.objects.create(name="Texas", country="US", region="tx", percent="8.25")
    subscription = make_subscription(fixed_shipping=Decimal(10))
    add_item(subscription, product=make_product("20.00", is_taxable=False), now=BOUGHT, **BY)
    add_item(subscription, name="Half off", unit_price=Decimal(-25), now=BOUGHT, **BY)
    sweep()
    order = subscription.orders.get()
    assert (order.tax, order.total) == (Decimal(tax), Decimal(total))


def test_stock_is_never_oversold_within_a_batch():
    product = make_product(tracks_stock=True)
    level = stock(product, 5)
    for _ in range(3):
        make_subscription(product=product, quantity=2)
    assert sweep() == {"ordered": 2, "failed": 1}
    assert fresh(level).quantity == 1


def test_stock_goes_back_after_a_decline_and_after_cancelling_which_also_refunds():
    product = make_product(tracks_stock=True)
    level = stock(product, 5)
    subscription = make_subscription(product=product, token="tok_soft_decline")
    sweep()
    assert fresh(level).quantity == 5
    answer(subscription, "approve")
    sweep(later(days=1))
    assert fresh(level).quantity == 4
    order = cancel_order(subscription.orders.get(), now=later(days=2), **BY)
    assert (fresh(level).quantity, fresh(order).charge.refunded) == (5, 30)
    with pytest.raises(Refused, match="already cancelled"):
        cancel_order(order, now=later(days=2), **BY)


def test_a_bundle_takes_its_parts_from_one_location_if_any_has_them_all_and_else_splits():
    beans, filters = make_product(tracks_stock=True), make_product(tracks_stock=True)
    bundle = make_product("40.00")
    BundleItem.objects.create(bundle=bundle, product=beans, quantity=2)
    BundleItem.objects.create(bundle=bundle, product=filters)
    levels = [stock(beans, 1), stock(beans, 3, "Annex", 1), stock(filters, 2, "Annex", 1)]
    make_subscription(product=bundle, price="40.00")
    sweep()
    assert [fresh(level).quantity for level in levels] == [1, 1, 1]
    sweep("2027-08-12 06:00")
    assert ([fresh(level).quantity for level in levels], captured()) == ([0, 0, 0], ["40", "40"])


def test_a_wire_order_is_placed_unpaid_until_staff_mark_it_paid():
    subscription = make_subscription(gateway="wire", token="")
    sweep()
    order = subscription.orders.get()
    assert (order.status, order.paid_at, next_date(subscription)) == ("placed", None, "2027-08-12")
    assert order.number in last_email("order_placed")["payment_note"]
    assert mark_paid(order, now=later(days=3), **BY).charge.amount == 30
    with pytest.raises(Refused, match="placed unpaid"):
        mark_paid(order, now=later(days=3), **BY)
    assert run_audit(now=later(days=3)) == []


@pytest.mark.parametrize("state", ["not saved", "deleted", "none"])
def test_an_unusable_method_is_a_card_error_and_no_other_card_is_tried(state):
    customer = make_customer()
    make_method(customer)
    method = None if state == "none" else make_method(customer, reusable=state != "not saved")
    subscription = make_subscription(customer=customer, payment_method=method)
    if state == "deleted":
        remove_method(method, now=BOUGHT, **BY)
    sweep()
    assert (failures(subscription), captured()) == ([("07-12 06:00", "card_error")], [])
    assert subscription.orders.get().status == "pending"


def test_orders_can_wait_as_drafts_for_someone_to_place():
    subscription = make_subscription(place_target_order=False)
    sweep()
    sweep("2027-08-12 06:00")
    july, august = subscription.orders.order_by("pk")
    assert (july.status, august.status, july.total, captured()) == ("draft", "draft", 30, [])
    assert place_order(july, now=later(days=40), **BY).status == "succeeded"
    assert (captured(), next_date(subscription)) == (["30"], "2027-09-12")


def test_the_database_refuses_a_second_installment_order_or_attempt_in_flight():
    subscription = make_subscription()
    answer(subscription, "lost_reply")
    sweep()
    order = subscription.orders.get()
    attempt = order.attempts.get()
    attempt.pk, attempt.number, attempt.charge = None, 2, None
    twins = {
        "one_installment_for_each_period": Installment(
            subscription=subscription, period="2027-07-12", due_on=DUE, status="failed"
        ),
        "installment_id": Order(customer=order.customer, market=order.market, installment=order.installment),
        "one_attempt_in_flight": attempt,
    }
    for constraint, twin in twins.items():
        with pytest.raises(IntegrityError, match=constraint), transaction.atomic():
            twin.save()


def test_a_batch_costs_the_same_number_of_statements_for_10_as_for_200():
    scarce, plenty = make_product(tracks_stock=True), make_product(tracks_stock=True)
    stock(plenty, 10_000)
    kinds = [
        {"product": plenty},
        {"product": plenty, "token": "tok_hard_decline"},
        {"product": scarce},
        {},
        {"gateway": "wire"},
    ]

    def statements(count, bought_at, due_at):
        for number in range(count):
            make_subscription(interval="1 year", now=bought_at, **kinds[number % len(kinds)])
        mark_alive(at(due_at))
        with CaptureQueriesContext(connection) as queries:
            assert sweep(due_at) == {"ordered": count * 3 // 5, "failed": count * 2 // 5}
        return len(queries)

    assert statements(200, BOUGHT, "2028-06-12 06:00") == statements(10, BOUGHT.replace(day=1), "2028-06-01 06:00")


def test_a_batch_of_licences_costs_the_same_number_of_statements_for_2_as_for_20():
    product = make_licence(active=False).items.get().product

    def statements(count, day):
        for _ in range(count):
            make_licence(product=product, now=BOUGHT.replace(month=day[0], day=30))
        mark_alive(at(day[1]))
        with CaptureQueriesContext(connection) as queries:
            sweep(day[1])
            assert sweep(day[2])["ordered"] == count
        return len(queries)

    assert statements(20, (6, "2028-05-31 06:00", "2028-06-10 06:00")) == statements(
        2, (4, "2028-03-31 06:00", "2028-04-10 06:00")
    )
