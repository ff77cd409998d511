"""Links to the customer's pages."""

from typing import Any

from rest_framework import serializers

from ordering.account.shop_links import LONGEST_RETURN_URL, check_return_url
from ordering.api.core.fields import Input
from subscriptions.models import StoreConfiguration


class LinkInput(Input):
    return_url = serializers.CharField(
        max_length=LONGEST_RETURN_URL,
        default="",
        help_text="The linked pages show it as “Back to the shop”. Its host must be in the store's `return_hosts`.",
    )

    def validate_return_url(self, url: str) -> str:
        if url:
            check_return_url(url, StoreConfiguration.load())
        return url


class SignInLinkInput(LinkInput):
    page = serializers.ChoiceField(
        ["subscriptions", "cards"], default="subscriptions", help_text="Where it leads. `cards` is for adding one."
    )


class OrderLinksOutput(serializers.Serializer[Any]):
    order_url = serializers.CharField(help_text="The customer's private page for the order.")
    pay_url = serializers.CharField(help_text="Where they pay it. If nothing is owed, it leads to the order's page.")
