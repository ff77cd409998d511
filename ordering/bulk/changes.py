"""What each kind of job does to one subscription, through the service that a single edit would use."""

from collections.abc import Callable
from datetime import date, datetime
from decimal import Decimal

from django.db.models import QuerySet

from notifications.common.errors import Refused
from ordering.models import BulkJob
from subscriptions.models import Product, Status, Subscription, SubscriptionItem
from subscriptions.services.catalogue import PriceList
from subscriptions.services.dates import set_next_date
from subscriptions.services.items import edit_item
from subscriptions.services.lifecycle import cancel


def holding(product: Product) -> QuerySet[Subscription]:
    """Cancelled ones too, since they can be resumed."""
    items = SubscriptionItem.objects.filter(product=product)
    return Subscription.objects.filter(pk__in=items.values("subscription")).exclude(status=Status.EXPIRED)


def _reschedule(subscription: Subscription, *, day: str, actor: str, now: datetime) -> None:
    set_next_date(subscription, when=date.fromisoformat(day), actor=actor, now=now)


def _reprice(subscription: Subscription, *, product: int, unit_price: str, actor: str, now: datetime) -> None:
    for item in _items(subscription, product):
        if subscription.is_licence and item.product:
            renewal = item.product.renewal_product_id or product
            if PriceList([renewal]).get(renewal, subscription.market.currency, subscription.interval_id) is not None:
                raise Refused("A licence renews at the catalogue's price. Change that on the product's page.")
        edit_item(item, unit_price=Decimal(unit_price), actor=actor, now=now)


def _swap(
    subscription: Subscription, *, product: int, successor: int, keep_price: bool, actor: str, now: datetime
) -> None:
    new = Product.objects.filter(pk=successor, is_active=True).first()
    if new is None:
        raise Refused("The new product is no longer on sale.")
    for item in _items(subscription, product):
        edit_item(item, product=new, actor=actor, now=now, **({"unit_price": item.unit_price} if keep_price else {}))


def _items(subscription: Subscription, product: int) -> list[SubscriptionItem]:
    if not (items := list(subscription.items.filter(product=product))):
        raise Refused("It no longer holds this product.")
    return items


CHANGES: dict[str, Callable[..., object]] = {
    BulkJob.Kind.RESCHEDULE: _reschedule,
    BulkJob.Kind.CANCEL: cancel,
    BulkJob.Kind.REPRICE: _reprice,
    BulkJob.Kind.SWAP: _swap,
}
