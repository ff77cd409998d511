"""The lines of an order and the items of a subscription, as requests give them."""

from typing import Any

from rest_framework import serializers

from ordering.api.core.fields import Amount, Frequency, Input, Options
from ordering.api.plans import PlanChoice
from ordering.services.lines import NewLine
from subscriptions.models import Product
from subscriptions.models.catalogue import MOST_UNITS
from subscriptions.services.checks import MOST_ITEMS


class ItemInput(Input):
    """With no `sku` it is an adjustment, which needs a `name` and a `unit_price`, and may be negative."""

    sku = serializers.CharField(max_length=100, required=False)
    quantity = serializers.IntegerField(min_value=1, max_value=MOST_UNITS, required=False, help_text="1 unless given.")
    unit_price = Amount(required=False, help_text="Unless given, the product's price for the frequency.")
    name = serializers.CharField(max_length=255, allow_blank=True, required=False)
    options = Options(required=False, help_text="Texts by name, such as a size or an engraving.")


class LineInput(ItemInput):
    """With no `sku` it is an adjustment, which needs a `name` and a `unit_price`, and may be negative."""

    frequency = Frequency(allow_null=True, required=False, help_text="Leave it out for a one-off.")
    is_gift_card = serializers.BooleanField(required=False, help_text="An adjustment that is never copied.")


class OnPlanInput(Input):
    plan = PlanChoice(help_text="The id or name of the plan that it is sold on.")
    trial = serializers.BooleanField(
        source="with_trial", required=False, help_text="False sells it without the plan's trial."
    )


class SoldLineInput(OnPlanInput, LineInput):
    """With no `sku` it is an adjustment. On a plan, `unit_price` is for one delivery, after the percentage off."""

    def validate(self, given: dict[str, Any]) -> dict[str, Any]:
        if given.get("plan") and "frequency" not in given and len(intervals := given["plan"].intervals.all()) == 1:
            given["frequency"] = intervals[0]
        return given


class Lines(serializers.ListField):
    """Finds all the products in one statement."""

    def __init__(self, shape: type[ItemInput], **options: Any) -> None:
        super().__init__(child=shape(), min_length=1, max_length=MOST_ITEMS, **options)

    def to_internal_value(self, data: Any) -> list[NewLine]:
        given = super().to_internal_value(data)
        products = Product.objects.in_bulk([line["sku"] for line in given if "sku" in line], field_name="sku")
        for number, line in enumerate(given):
            if sku := line.pop("sku", None):
                if sku not in products:
                    raise serializers.ValidationError({number: {"sku": [f"No product has the SKU “{sku}”."]}})
                line["product"] = products[sku]
        return [NewLine(**line) for line in given]
