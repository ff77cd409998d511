from decimal import ROUND_HALF_UP, Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from payments import money
from subscriptions.rules.pricing import Discount, Line, Rate, less_percent, price

D = Decimal
REDUCED, STANDARD = Rate(D(7)), Rate(D(19))
RATES = st.sampled_from([None, REDUCED, STANDARD, Rate(D("8.875"), applies_to_shipping=False), Rate(D(100))])


@st.composite
def baskets(draw):
    currency = draw(st.sampled_from(["USD", "JPY", "KWD"]))

    def amounts(least=0):
        sizes = st.integers(least * 50, 50) | st.integers(least * 10**6, 10**6) | st.integers(0, 10**11)
        return sizes.map(lambda units: money.from_minor(units, currency))

    goods = st.builds(Line, amounts(), RATES, st.just(True))
    adjustments = st.builds(Line, amounts(-1), st.none(), st.just(False))
    discounts = st.builds(Discount, amounts(), st.just(D(0))) | st.builds(
        Discount, st.just(D(0)), st.decimals(0, 100, places=2)
    )
    return {
        "lines": (*draw(st.lists(goods, min_size=1, max_size=6)), *draw(st.lists(adjustments, max_size=2))),
        "currency": currency,
        "discounts": tuple(draw(st.lists(discounts, max_size=2))),
        "shipping": draw(amounts()),
        "shipping_rate": draw(RATES),
        "prices_include_tax": draw(st.booleans()),
        "fixed_tax": draw(st.none() | st.none() | amounts()),
        "deliveries": draw(st.sampled_from([1, 1, 0, 3])),
        "gift_cards": draw(st.just(D(0)) | amounts()),
    }


@given(baskets())
def test_the_parts_add_up_and_none_is_negative(basket):
    figures = price(**basket)

    added = 0 if basket["prices_include_tax"] else figures.tax
    assert figures.subtotal + figures.shipping + added == figures.total + figures.gift_cards
    assert sum(line.charged for line in figures.goods) == figures.subtotal
    assert sum(line.tax for line in figures.taxes) == figures.tax
    assert sum(line.gross for line in figures.taxes) == figures.total + figures.gift_cards
    parts = [figures.subtotal, figures.total, *figures.discounts, *(line.charged for line in figures.goods)]
    parts += [amount for line in figures.taxes for amount in (line.net, line.tax)]
    assert all(0 <= amount == money.rounded(amount, basket["currency"]) for amount in parts)


@given(baskets())
def test_a_discount_never_reaches_the_shipping_nor_raises_the_goods(basket):
    figures, without = price(**basket), price(**basket | {"discounts": ()})

    assert figures.shipping == basket["shipping"] * basket["deliveries"]
    assert figures.subtotal == without.subtotal - sum(figures.discounts)


@given(baskets())
def test_one_rate_is_taken_once_of_the_whole(basket):
    lines = tuple(line._replace(rate=STANDARD, amount=line.amount + 1) for line in basket["lines"] if line.is_goods)
    figures = price(**basket | {"lines": lines, "fixed_tax": None, "deliveries": 1})

    exact = (figures.subtotal + figures.shipping) * 19 / (119 if basket["prices_include_tax"] else 100)
    assert figures.tax == exact.quantize(money.from_minor(1, basket["currency"]), ROUND_HALF_UP)


def test_shipping_and_a_discount_are_shared_among_the_rates():
    lines = Line(D("30.00"), REDUCED), Line(D("10.00"), STANDARD), Line(D("-4.00"), is_goods=False)

    figures = price(lines, "EUR", shipping=D("6.00"))

    assert [tuple(line) for line in figures.taxes] == [
        (REDUCED, D("31.50"), D("2.21")),
        (STANDARD, D("10.50"), D("2.00")),
    ]
    assert ([line.adjustment for line in figures.goods], figures.total) == ([-3, -1], D("46.21"))


@pytest.mark.parametrize(
    ("listed", "percent", "currency", "price"),
    [("30.00", 10, "USD", "27.00"), ("0.05", 10, "USD", "0.05"), ("9.99", 15, "USD", "8.49"), ("105", 10, "JPY", "95")],
)
def test_a_plans_price_is_rounded_half_up(listed, percent, currency, price):
    assert less_percent(D(listed), D(percent), currency) == D(price)


def test_what_is_left_of_a_discount_is_not_taken():
    figures = price((Line(D("10.00")),), "USD", discounts=(Discount(percent=D(25)), Discount(D(20))), shipping=D(6))

    assert (figures.discounts, figures.total) == ((D("2.50"), D("7.50")), 6)
