"""What every store must do when the network behaves."""

import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from decimal import Decimal

import pytest

from ordering.stores.base import Adjustment
from payments.outcomes import Cause, Outcome
from tests.stores.helpers import HOME, every_page, line, order_request, placed, quoted


def adjusted(*amounts):
    return tuple(Adjustment(name=f"Change {amount}", amount=Decimal(amount)) for amount in amounts)


def test_the_connection_test_passes_and_changes_nothing(fake, store):
    assert store.missing_settings() == []
    assert store.check_connection().outcome is Outcome.DONE
    assert not fake.orders


def test_a_quote_is_at_our_prices_and_ships_nothing(fake, store):
    quote = store.quote(order_request())

    assert (quote.shipping, quote.tax, quote.total) == (Decimal("5.00"), Decimal("4.10"), Decimal("45.10"))
    assert "Standard" in quote.shipping_name
    assert json.loads(json.dumps(quote.state)) == quote.state
    assert (fake.standing, fake.products["COFFEE"].stock) == ([], 10)


def test_an_order_is_placed_paid_with_our_reference_and_found_again(fake, store):
    request = quoted(store)
    assert store.find(request).outcome is Outcome.NOT_FOUND

    placement = store.place(request)

    (order,) = fake.standing
    assert (order.id, order.total, order.paid, order.units) == (
        placement.remote_id,
        Decimal("45.10"),
        True,
        {"COFFEE": 2},
    )
    assert all(text in order.text for text in (request.reference, "pi_123", "1 Main St"))
    assert placement.total == request.total
    assert placement.number
    assert store.find(request) == placement


def test_another_order_of_the_same_customer_is_not_taken_for_ours(fake, store):
    placed(store)
    request = quoted(store)

    assert store.find(request).outcome is Outcome.NOT_FOUND
    assert store.cancel(request).outcome is Outcome.DONE
    assert len(fake.standing) == 1


SUMS = {
    "the store's own price": ([line(price="20.00")], {}, "49.50"),
    "a discount over two lines": ([line(), line("FILTERS", 3, "3.00")], {"adjustments": adjusted("-10.00")}, "44.00"),
    "a surcharge": ([], {"adjustments": adjusted("2.00")}, "47.30"),
    "a discount and a surcharge": ([], {"adjustments": adjusted("-37.00", "2.00")}, "6.60"),
    "our shipping price": ([], {"shipping_price": Decimal("1.00")}, "40.70"),
    "nothing to pay": ([], {"adjustments": adjusted("-36.00"), "shipping_price": Decimal(0)}, "0.00"),
    "nothing to ship": ([line("GUIDE", 1, "8.00", requires_shipping=False)], {}, "8.80"),
}


@pytest.mark.parametrize(("lines", "changes", "total"), SUMS.values(), ids=SUMS)
def test_the_order_comes_to_the_quoted_total(fake, store, lines, changes, total):
    request = placed(store, order_request(*lines, **changes))

    (order,) = fake.standing
    assert (request.total, order.total, order.paid) == (Decimal(total), Decimal(total), True)


@pytest.mark.parametrize(("theirs", "ours"), [(Decimal("5.50"), None), (Decimal("11.00"), Decimal("5.50"))], ids=str)
def test_prices_that_include_tax_are_not_taxed_again(fake, store, theirs, ours):
    fake.taxes_included, fake.shipping_prices = True, {"standard": theirs}
    request = order_request(prices_include_tax=True, adjustments=adjusted("-3.00"), shipping_price=ours)

    quote = store.quote(request)
    placed(store, request)

    assert (quote.shipping, quote.tax, quote.total) == (Decimal("5.50"), Decimal("3.50"), Decimal("38.50"))
    assert [order.total for order in fake.standing] == [Decimal("38.50")]


def test_the_chosen_shipping_method_is_used(fake, store):
    quote = store.quote(order_request(shipping_method=fake.express))

    assert quote.shipping == Decimal("15.00")
    assert store.quote(order_request(shipping_method=quote.shipping_method)).shipping == Decimal("15.00")


def test_options_reach_the_store_but_a_frequency_does_not(fake, store):
    placed(store, order_request(line(price="20.00", options={"Grind": "espresso", "Frequency": "fortnightly"})))

    assert "espresso" in fake.standing[0].text
    assert "fortnightly" not in fake.standing[0].text


def test_a_sku_is_matched_exactly_whatever_it_holds(fake, store):
    fake.add('TEA "1/2" & é', "3.00")
    fake.add('TEA "1/2" & é-XL', "5.00")

    placed(store, order_request(line('TEA "1/2" & é')))

    assert fake.standing[0].units == {'TEA "1/2" & é': 2}


REFUSALS = {
    "sold out": ([line("EMPTY")], {}, Cause.OUT_OF_STOCK),
    "too few": ([line(quantity=11)], {}, Cause.OUT_OF_STOCK),
    "too few over two lines": ([line(quantity=6), line(quantity=6, price="1.00")], {}, Cause.OUT_OF_STOCK),
    "unknown product": ([line("COFF")], {}, Cause.PRODUCT_ERROR),
    "disabled product": ([line("DRAFT")], {}, Cause.PRODUCT_ERROR),
    "shipping method gone": ([], {"shipping_method": "pigeon"}, Cause.PLATFORM_ERROR),
    "region not served": ([], {"shipping_address": replace(HOME, country="FR")}, Cause.PLATFORM_ERROR),
}


@pytest.mark.parametrize(("lines", "changes", "cause"), REFUSALS.values(), ids=REFUSALS)
def test_the_quote_refuses_what_the_store_cannot_fill(fake, store, lines, changes, cause):
    fake.add("EMPTY", "1.00", stock=0)
    fake.add("DRAFT", "1.00", active=False)

    quote = store.quote(order_request(*lines, **changes))

    assert (quote.outcome, quote.cause) == (Outcome.FAILED, cause)
    assert quote.message
    assert not fake.orders


def test_a_market_in_another_currency_is_the_merchants_problem(fake, store):
    quote = store.quote(order_request(currency="EUR"))

    assert quote.outcome is Outcome.MISCONFIGURED
    assert "USD" in quote.message


def test_a_refused_order_fails_and_leaves_none(fake, store):
    request = quoted(store)
    fake.refuses_orders = True

    placement = store.place(request)

    assert (placement.outcome, placement.cause) == (Outcome.FAILED, Cause.PLATFORM_ERROR)
    assert not fake.orders


def test_the_total_is_read_back_from_the_store(fake, store):
    request = quoted(store)
    fake.added_at_placing = Decimal("0.01")

    assert store.place(request).total == Decimal("45.11")


@pytest.mark.parametrize("price", ["18.00", "20.00"])
def test_a_repeat_makes_no_second_order(fake, store, price):
    request = placed(store, order_request(line(price=price)))

    assert store.place(request).outcome is Outcome.DONE
    assert len(fake.standing) == 1


@pytest.mark.parametrize("price", ["18.00", "20.00"])
@pytest.mark.parametrize("paid", [True, False], ids=["paid", "unpaid"])
def test_cancelling_takes_the_order_back_and_can_be_repeated(fake, store, price, paid):
    request = placed(store, order_request(line(price=price), paid=paid))

    assert [store.cancel(request).outcome for _ in range(2)] == [Outcome.DONE] * 2
    assert (fake.standing, fake.products["COFFEE"].stock) == ([], 10)
    assert store.find(request).outcome is Outcome.NOT_FOUND
    assert store.mark_paid(request).outcome is Outcome.FAILED
    if store.refuses_duplicates:
        assert store.place(request).outcome is Outcome.FAILED
        assert fake.standing == []


def test_cancelling_after_only_a_quote_leaves_nothing(fake, store):
    assert store.cancel(quoted(store)).outcome is Outcome.DONE
    assert not fake.orders


def test_a_wire_order_is_placed_unpaid_and_marked_paid_later(fake, store):
    request = placed(store, order_request(paid=False))
    assert store.find(request).outcome is Outcome.DONE
    assert not fake.standing[0].paid

    assert [store.mark_paid(request).outcome for _ in range(2)] == [Outcome.DONE] * 2
    assert fake.standing[0].paid


def test_orders_from_many_threads_stay_apart(fake, store):
    fake.products["COFFEE"].stock = 100

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda count: placed(store, order_request(line(quantity=count))), range(1, 7)))

    assert sorted(order.units["COFFEE"] for order in fake.standing) == [1, 2, 3, 4, 5, 6]


def test_the_catalogue_comes_page_by_page(fake, store):
    for number in range(101):
        fake.add(f"MUG-{number}", "7.50", stock=number)

    pages = every_page(store.products)

    listings = [listing for page in pages for listing in page.listings]
    assert len(pages) > 1
    assert sorted((each.sku, each.price, each.stock) for each in listings) == sorted(
        (each.sku, each.price, each.stock) for each in fake.products.values()
    )
