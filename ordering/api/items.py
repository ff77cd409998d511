from datetime import datetime
from decimal import Decimal
from typing import Any

import django_filters
from drf_spectacular.utils import OpenApiParameter, extend_schema, extend_schema_field
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from notifications.common.errors import Refused
from ordering.api.core.fields import Money, Named, Options, Output, id_of
from ordering.api.core.lists import ById
from ordering.api.core.views import Resource
from ordering.api.lines import ItemInput
from payments import money
from subscriptions.models import Product, Subscription, SubscriptionItem
from subscriptions.services.items import add_item, edit_item, remove_item


class _ItemChoices(ItemInput):
    sku = Named(Product, "sku", source="product", required=False)  # type: ignore[assignment]


_BY_CUSTOMER = (
    "The customer asked for it: if the goods come to less, recurring discounts shrink in proportion,"
    " and if a price is higher, they are not mailed about it."
)


class ItemChangeInput(_ItemChoices):
    """Another product brings its catalogue price, unless `unit_price` is given too."""

    has_own_price = serializers.BooleanField(
        required=False, help_text="A new `unit_price` gives a licence its own. False goes back to the catalogue's."
    )


class ItemEditInput(ItemChangeInput):
    by_customer = serializers.BooleanField(required=False, help_text=_BY_CUSTOMER)


class NewItemInput(_ItemChoices):
    """With no `sku` it is an adjustment, which needs a `name` and a `unit_price`, and may be negative."""

    subscription = Named(Subscription)


class ComingPriceOutput(serializers.Serializer[Any]):
    unit_price = serializers.CharField()
    starts_at = serializers.DateTimeField(help_text="Orders from then on have it.")


class ItemOutput(Output):
    subscription = id_of("subscription")
    product = id_of("product", allow_null=True, help_text="Null for an adjustment.")
    sku = serializers.CharField(source="product.sku", allow_null=True)
    name = serializers.CharField(source="label")
    unit_price = Money("subscription.market.currency")
    options = Options()
    coming_price = serializers.SerializerMethodField(help_text="A rise that waits for its day.")

    class Meta:
        model = SubscriptionItem
        fields = (
            *("id", "subscription", "product", "sku", "name", "quantity", "unit_price", "has_own_price", "options"),
            "coming_price",
        )

    @extend_schema_field(ComingPriceOutput(allow_null=True))
    def get_coming_price(self, item: SubscriptionItem) -> dict[str, str] | None:
        if not (rise := item.coming_price):
            return None
        price = money.plain(Decimal(rise["unit_price"]), item.subscription.market.currency)
        return ComingPriceOutput({"unit_price": price, "starts_at": datetime.fromisoformat(rise["starts_at"])}).data


class ItemFilters(django_filters.FilterSet):
    subscription = ById(Subscription)
    product = ById(Product)


class SubscriptionItems(Resource):
    queryset = SubscriptionItem.objects.prefetch_related("subscription__market", "product")
    serializer_class = ItemOutput
    filterset_class = ItemFilters

    @extend_schema(request=NewItemInput)
    def create(self, request: Request) -> Response:
        return self.answer(add_item(**self.read(NewItemInput), **self.by), 201)

    @extend_schema(request=ItemEditInput)
    def partial_update(self, request: Request, id: str) -> Response:
        return self.answer(edit_item(self.get_object(), **self.read(ItemEditInput), **self.by))

    @extend_schema(parameters=[OpenApiParameter("by_customer", bool, description=_BY_CUSTOMER)])
    def destroy(self, request: Request, id: str) -> Response:
        """A subscription keeps at least one product."""
        by_customer = request.query_params.get("by_customer", "false").lower()
        if by_customer not in ("true", "false"):
            raise Refused("It must be true or false.", field="by_customer")
        remove_item(self.get_object(), by_customer=by_customer == "true", **self.by)
        return Response(status=204)
