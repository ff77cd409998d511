"""An order's sums at our prices, for stores that only quote their own."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from ordering.stores.base import Adjustment, Line, OrderRequest
from payments.money import ZERO
from subscriptions.rules import pricing

SURCHARGE_SKU = "adjustment"


@dataclass(frozen=True, slots=True)
class Taxed:
    net: Decimal
    tax: Decimal

    @property
    def gross(self) -> Decimal:
        return self.net + self.tax


@dataclass(frozen=True, slots=True)
class PricedLine:
    line: Line
    rate: Decimal
    listed: Taxed
    charged: Taxed  # After its share of the discount.


@dataclass(frozen=True, slots=True)
class Bill:
    lines: tuple[PricedLine, ...]
    shipping: Taxed

    @property
    def listed(self) -> Taxed:
        return _sum([priced.listed for priced in self.lines])

    @property
    def charged(self) -> Taxed:
        return _sum([priced.charged for priced in self.lines])

    @property
    def discount(self) -> Taxed:
        return Taxed(self.listed.net - self.charged.net, self.listed.tax - self.charged.tax)

    @property
    def total(self) -> Taxed:
        return _sum([self.charged, self.shipping])


def net_adjustment(request: OrderRequest) -> Adjustment:
    """All the adjustments as one, since a store takes only one discount on an order."""
    return Adjustment(
        name=", ".join(adjustment.name for adjustment in request.adjustments)[:255],
        amount=sum((adjustment.amount for adjustment in request.adjustments), ZERO),
    )


def discount_shares(request: OrderRequest) -> list[Decimal]:
    """The discount spread over the lines by their value. The shares add up exactly."""
    goods = (pricing.Line(line.unit_price * line.quantity) for line in request.lines)
    discount = pricing.Line(min(net_adjustment(request).amount, ZERO), is_goods=False)
    return [ZERO - line.adjustment for line in pricing.price((*goods, discount), request.currency).goods]


def with_tax(amount: Decimal, rate: Decimal, currency: str, *, included: bool) -> Taxed:
    """One line on its own, since these stores round the tax of each."""
    figures = pricing.price((pricing.Line(amount, pricing.Rate(rate * 100)),), currency, prices_include_tax=included)
    return Taxed(figures.total - figures.tax, figures.tax)


def bill_for(request: OrderRequest, *, rates: Sequence[Decimal], shipping: Taxed) -> Bill:
    """`rates` has the store's tax rate for each line. A surcharge is a last line, taxed at the highest of them."""

    def priced(line: Line, rate: Decimal, discount: Decimal) -> PricedLine:
        value = line.unit_price * line.quantity
        listed, charged = (
            with_tax(amount, rate, request.currency, included=request.prices_include_tax)
            for amount in (value, value - discount)
        )
        return PricedLine(line, rate, listed, charged)

    lines = [priced(*each) for each in zip(request.lines, rates, discount_shares(request), strict=True)]
    if (extra := net_adjustment(request)).amount > 0:
        line = Line(sku=SURCHARGE_SKU, name=extra.name, quantity=1, unit_price=extra.amount, requires_shipping=False)
        lines.append(priced(line, max(rates), ZERO))
    return Bill(tuple(lines), shipping)


def shipping_for(request: OrderRequest, *, quoted: Taxed, rate: Decimal) -> Taxed:
    """The store's price for shipping, unless the subscription has its own."""
    if request.shipping_price is None:
        return quoted
    return with_tax(request.shipping_price, rate, request.currency, included=request.prices_include_tax)


def _sum(amounts: Sequence[Taxed]) -> Taxed:
    return Taxed(sum((each.net for each in amounts), ZERO), sum((each.tax for each in amounts), ZERO))
