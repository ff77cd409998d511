"""Why an order is bound to be refused, whatever card is used, in words for its customer."""

from collections.abc import Sequence
from dataclasses import dataclass

from django.utils.translation import gettext as _

from ordering.models import Order, OrderLine
from ordering.stores.builtin import BuiltInStore
from payments.outcomes import Cause


@dataclass(frozen=True)
class Obstacle:
    problem: str
    retired: frozenset[int | None] = frozenset()  # The products to swap.
    address_page: str = ""  # The page of the address to change.
    will_pass: bool = False


def missing_price() -> Obstacle:
    return Obstacle(_("We cannot renew this licence as it stands, because its renewal has no price yet."))


def obstacle_to(order: Order, lines: Sequence[OrderLine], store: BuiltInStore) -> Obstacle | None:
    refusal = store.refusal(order, lines)
    if refusal is None:
        must_ship = not order.market.has_outside_store and store.ships(lines)
        if must_ship and not store.price(order, lines).shipping_method:
            return Obstacle(_("We cannot ship this order to your address as it stands."), address_page="address")
        return None
    if refusal.cause == Cause.TECHNICAL:
        return Obstacle(_("We are not taking orders just now. Please come back later."), will_pass=True)
    if refusal.cause == Cause.PRODUCT_ERROR:
        retired = [
            line
            for line in lines
            if line.product and not all(product.is_active for product in (line.product, *store.units([line])))
        ]
        problem = _("We no longer sell %(products)s.") % {"products": ", ".join(line.name for line in retired)}
        return Obstacle(problem, retired=frozenset(line.product_id for line in retired))
    page = "address" if order.shipping_address else "billing-address"
    return Obstacle(_("We do not serve the country of your address."), address_page=page)
