"""An edit replaces all of an order's lines. Its discounts and one-off items must still be used up when it is placed."""

from collections.abc import Callable, Sequence

from ordering.engine.extras import discount_lines
from ordering.models import Order, OrderLine
from subscriptions.models import Discount

# From the surest sign that a new line is an old one, to the least sure.
_LIKENESSES: tuple[Callable[[OrderLine], object], ...] = (
    lambda line: (line.product_id, line.name, line.quantity, line.unit_price),
    lambda line: (line.product_id, line.name),
    lambda line: line.product_id or line.unit_price,
)


def keeping_extras(order: Order, old: Sequence[OrderLine], new: list[OrderLine]) -> list[OrderLine]:
    """A discount whose own line was not changed is worked out again, for the goods as they now are."""
    untouched = {}
    for was, line in _pairs(old, new):
        line.extra = was.extra
        if line.is_discount and line.total == was.total:
            untouched[line.extra] = line.name
    discounts = list(Discount.objects.filter(public_id__in=untouched)) if untouched else []
    rest = [line for line in new if line.extra not in {discount.public_id for discount in discounts}]
    return rest + discount_lines(order, rest, [(each.public_id, untouched[each.public_id], each) for each in discounts])


def _pairs(old: Sequence[OrderLine], new: Sequence[OrderLine]) -> list[tuple[OrderLine, OrderLine]]:
    """Each old line with the new one that stands for it, if there is one."""
    was, now, pairs = dict(enumerate(old)), dict(enumerate(new)), []
    for likeness in _LIKENESSES:
        for place, line in list(was.items()):
            alike = [number for number, other in now.items() if likeness(other) == likeness(line)]
            if alike:
                pairs.append((was.pop(place), now.pop(place if place in alike else alike[0])))
    swapped = [place for place in was if place in now and was[place].is_adjustment == now[place].is_adjustment]
    return pairs + [(was[place], now[place]) for place in swapped if len(old) == len(new)]
