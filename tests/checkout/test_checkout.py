from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import pytest
from django.db import connection

from notifications.common.errors import Refused
from notifications.models import Event
from ordering.models import LicenceKey, Order, StockLevel, StockLocation, TaxRate
from ordering.services.checkout import Buyer, Consent, SavedToken
from ordering.services.orders import cancel_order, mark_paid
from ordering.services.sources import place_source_order, trigger_subscriptions
from payments.gateways.base import SavedMethod
from payments.models import PaymentMethod
from subscriptions.models import Customer, Market, ProductPrice, StoreConfiguration, Subscription
from subscriptions.services.creation import activate
from tests.checkout.helpers import BY, adjustment, buy, contents, line, set_model, token
from tests.factories import BOUGHT, DUE, at, fresh, make_customer, make_interval, make_method, make_product, sweep

pytestmark = pytest.mark.django_db
CONSENT = Consent(text="Renew it each year.", given_at=BOUGHT)


def licence_line():
    return line(product=make_product(licence_term=make_interval("1 year"), key_source="generated"))


def test_each_frequency_becomes_a_subscription_and_one_offs_are_left_out():
    result = buy(line("monthly", "10"), line("weekly", "3"), line(None, "99"), line("monthly", "5", quantity=2))

    monthly, weekly = map(fresh, result.subscriptions)
    assert [item.total for item in monthly.items.all()] == [10, 10]
    assert (monthly.status, monthly.next_run_at, monthly.runs_count) == ("active", DUE, 1)
    assert (weekly.next_run_at, weekly.shipping_address.city) == (at("2027-06-19 06:00"), "Austin")
    order = fresh(result.order)
    assert (order.status, order.total, order.charge.amount, order.charge.made_elsewhere) == ("placed", 122, 122, True)
    assert monthly.payment_method == order.payment_method


def test_by_line_items_keeps_each_adjustment_with_the_product_above_it():
    set_model(strategy="by_line_items")
    result = buy(line("monthly", "10"), line("monthly", "20"), adjustment("-2", "monthly"), adjustment("-5"))
    assert [[item.unit_price for item in s.items.all()] for s in result.subscriptions] == [[10], [20, -2]]


def test_a_price_tier_applies_only_where_the_line_gives_no_price():
    product = make_product("10.00")
    ProductPrice.objects.create(product=product, currency="USD", interval=make_interval("monthly"), amount=8)
    lines = line("monthly", product=product), line("monthly", product=product, unit_price=Decimal(7))
    result = buy(*lines, line(product=product))
    assert [row.unit_price for row in result.order.lines.all()] == [8, 7, 10]
    assert contents(result.subscriptions[0].items) == [("Green tea", 1, 8), ("Green tea", 1, 7)]


def test_they_stay_drafts_until_the_order_is_placed_and_count_from_then():
    result = buy(line("monthly"), placed=False)
    (subscription,) = result.subscriptions
    with pytest.raises(Refused, match="stays a draft"):
        activate(subscription, **BY)

    for _ in range(2):
        place_source_order(result.order, actor="test", now=at("2027-06-15 09:00"))

    assert (fresh(subscription).status, fresh(subscription).next_run_at) == ("active", at("2027-07-15 06:00"))
    assert Event.objects.filter(type__in=["order.placed", "order.paid"]).count() == 2


def test_without_auto_activate_they_wait():
    set_model(auto_activate=False)
    (subscription,) = buy(line("monthly")).subscriptions
    assert fresh(subscription).status == "draft"
    assert activate(subscription, **BY).next_run_at == DUE


@pytest.mark.parametrize(("auto_cancel", "status"), [(True, "cancelled"), (False, "active")])
def test_cancelling_the_source_order(auto_cancel, status):
    set_model(auto_cancel=auto_cancel)
    result = buy(line("monthly"))
    assert cancel_order(result.order, **BY).charge.refunds.get().status == "done"
    assert fresh(result.subscriptions[0]).status == status


def test_a_repeated_trigger_makes_nothing_new_even_under_another_strategy():
    order = buy(line("monthly"), line("monthly"), trigger=False).order
    assert not Subscription.objects.exists()
    first = trigger_subscriptions(order, **BY)
    set_model(strategy="by_line_items")
    assert trigger_subscriptions(order, **BY).subscriptions == first.subscriptions == list(Subscription.objects.all())


@pytest.mark.django_db(transaction=True)
def test_the_same_checkout_four_times_at_once_is_one():
    tea = line("monthly")

    def post(_):
        try:
            return buy(tea, reference="1001")
        finally:
            connection.close()

    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(post, range(4)))
    assert sorted(result.is_repeat for result in results) == [False, True, True, True]
    assert (Order.objects.count(), Subscription.objects.count(), Customer.objects.count()) == (1, 1, 1)
    assert sweep()["ordered"] == 1


@pytest.mark.parametrize(
    ("lines", "values", "field"),
    [
        (lambda: [line(), line("5 weeks")], {}, "lines[1].frequency"),
        (lambda: [line(), adjustment("-1", "monthly")], {}, "lines[1].frequency"),
        (lambda: [line(unit_price=Decimal("1.001"))], {}, "lines[0].unit_price"),
        (lambda: [line(price=None)], {}, "lines[0].unit_price"),
        (lambda: [adjustment("5")], {}, "lines"),
        (lambda: [line()] * 501, {}, "lines"),
        (lambda: [line("monthly")], {"customer": Buyer(email="guest@example.com", is_guest=True)}, "customer"),
        (lambda: [line("monthly")], {"shipping_address": None}, "shipping_address"),
        (lambda: [line()], {"customer": Buyer(email="nobody")}, "customer.email"),
        (lambda: [line()], {"currency": "EUR"}, "currency"),
        (lambda: [line()], {"total": Decimal(1000)}, "total"),
        (lambda: [line()], {"shipping_address": {"country": "XX"}}, "shipping_address.country"),
        (lambda: [line()], {"shipping_method": "by-owl"}, "shipping_method"),
        (lambda: [line()], {"payment": token("4242 4242 4242 4242")}, "payment_method.token"),
        (lambda: [line()], {"placed_at": DUE}, "placed_at"),
    ],
)
def test_a_refusal_names_its_field_and_leaves_nothing(lines, values, field):
    with pytest.raises(Refused) as refusal:
        buy(*lines(), **values)
    assert refusal.value.field == field
    assert not any(model.objects.exists() for model in (Order, Customer, PaymentMethod, Subscription, Event))


@pytest.mark.parametrize("trigger", [True, False])
def test_a_guest_cannot_subscribe_under_an_account_holders_email(trigger):
    customer = make_customer()
    with pytest.raises(Refused, match="guest"):
        buy(line("monthly"), customer=Buyer(email=customer.email, is_guest=True), trigger=trigger)


def test_a_guests_card_is_not_saved_for_the_account_holder():
    order = buy(customer=Buyer(email=make_customer(name="Ada").email, name="Eve", is_guest=True)).order
    assert (order.customer.name, order.payment_method.is_reusable) == ("Ada", False)


def test_an_account_does_not_inherit_the_card_of_a_guest_who_typed_its_address():
    buy(customer=Buyer(email="shopper@example.com", is_guest=True), payment=token("tok_guest"))
    owner = buy(payment=token("tok_owner")).order.customer
    assert [method.token for method in owner.wallet.methods.filter(is_reusable=True)] == ["tok_owner"]


def test_what_is_another_customers_is_refused():
    buy(reference="1", payment_id="ch_1")
    other = Buyer(email="other@example.com")
    for field, value in {"reference": "1", "payment_id": "ch_1", "payment": make_method(make_customer())}.items():
        with pytest.raises(Refused, match=r"[Aa]nother"):
            buy(customer=other, **{field: value})


def test_a_market_with_no_model_takes_orders_but_no_frequencies():
    Market.objects.update(subscription_model=None)
    assert buy(line()).subscriptions == []
    with pytest.raises(Refused, match="no subscription model"):
        buy(line("monthly"))


def test_a_sale_takes_what_stock_there_is_and_tells_staff_of_the_rest():
    product = make_product(tracks_stock=True)
    level = StockLevel.objects.create(product=product, location=StockLocation.objects.create(name="Back"), quantity=2)
    order = buy(line(product=product, quantity=3)).order
    assert fresh(level).quantity == 0
    assert Event.objects.get(type="staff.alerted").data["detail"] == f"{product.sku}: 1 short"
    cancel_order(order, **BY)
    assert fresh(level).quantity == 2


def test_a_gift_card_comes_off_after_tax():
    TaxRate.objects.create(name="Tax", percent=10)
    order = buy(line(price="100"), adjustment("-50", is_gift_card=True), total=Decimal(60)).order
    assert (order.tax, order.charge.amount) == (10, 60)


@pytest.mark.parametrize("pay", [place_source_order, mark_paid])
def test_a_licence_starts_once_its_order_is_paid(pay):
    result = buy(licence_line(), consent=CONSENT, paid=False)
    (licence,) = result.subscriptions
    assert (fresh(licence).status, LicenceKey.objects.count()) == ("draft", 0)

    pay(result.order, **BY)

    licence = fresh(licence)
    assert (licence.status, str(licence.expires_on), licence.consent_text) == ("active", "2028-06-12", CONSENT.text)
    assert LicenceKey.objects.count() == 1


@pytest.mark.parametrize(
    "payment", [None, token(reusable=False), SavedToken(gateway="wire", method=SavedMethod(token=""))]
)
def test_a_licence_bought_with_a_method_that_cannot_renew_it_gives_the_warning(payment):
    result = buy(licence_line(), consent=CONSENT, payment=payment)
    assert (result.order.status, result.subscriptions) == ("placed", [])
    assert result.warning == StoreConfiguration.load().checkout_warning


def test_a_licence_without_consent_is_only_sold():
    result = buy(licence_line())
    assert (result.subscriptions, result.warning, LicenceKey.objects.count()) == ([], "", 1)
