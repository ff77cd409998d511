"""Licences whose next renewal order cannot be made, because the catalogue has no price for it."""

from django.db.models import Exists, F, OuterRef, Q
from django.db.models.functions import Coalesce

from subscriptions.models import Kind, ProductPrice, Status, SubscriptionItem


def renewal_lacks_price() -> Q:
    """`PriceList.lacks_price` as a condition, so that the work list can count and open them without reading each."""
    prices = ProductPrice.objects.filter(
        Q(interval=None) | Q(interval=OuterRef("subscription__renewal_interval")),
        product=OuterRef("bought"),
        currency=OuterRef("subscription__market__currency"),
    )
    items = (
        SubscriptionItem.objects.filter(subscription__kind=Kind.LICENCE, product__isnull=False, has_own_price=False)
        .annotate(bought=Coalesce("product__renewal_product", "product"))
        .exclude(bought=F("product"), subscription__renewal_interval=F("subscription__interval"))
        .filter(~Exists(prices))
    )
    return Q(kind=Kind.LICENCE, status=Status.ACTIVE, run_at__isnull=False, pk__in=items.values("subscription"))
