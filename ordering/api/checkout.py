"""The one request that a storefront needs."""

from collections.abc import Sequence
from typing import Any

from django.utils import timezone
from rest_framework import serializers

from ordering.account.shop_links import with_way_back
from ordering.api.core.errors import invalid
from ordering.api.core.fields import Amount, IdOr, Input, Instant, Named, Warnings
from ordering.api.customers import AddressInput, CustomerInput
from ordering.api.lines import Lines, SoldLineInput
from ordering.api.links import LinkInput
from ordering.api.order_shapes import ORDERS, OrderOutput
from ordering.api.payment_methods import TokenInput, saved_method
from ordering.api.subscription_shapes import SUBSCRIPTIONS, SubscriptionOutput
from ordering.links import order_url
from ordering.models import Order
from ordering.models.consents import LONGEST_CONSENT
from ordering.services.checkout import Buyer, Checkout, CheckoutResult, Consent, SavedToken
from payments.models import PaymentMethod
from subscriptions.models import Customer, Market, Subscription
from subscriptions.services.payability import payment_warnings, subscription_warnings

CHECKOUT_EXAMPLE = {
    "reference": "1001",
    "currency": "USD",
    "customer": {"email": "ada@example.com", "name": "Ada Example"},
    "payment_method": {"gateway": "sandbox", "token": "tok_ada"},
    "shipping_address": {"name": "Ada Example", "address1": "1 Example Street", "city": "Austin", "country": "US"},
    "lines": [{"sku": "COFFEE", "quantity": 2, "frequency": "2 weeks"}, {"sku": "MUG", "unit_price": "12.00"}],
}


class ConsentInput(Input):
    """The customer's agreement that the order's licences renew automatically."""

    text = serializers.CharField(max_length=LONGEST_CONSENT, help_text="The words that they agreed to.")
    given_at = Instant()


class BasketInput(Input):
    market = Named(Market, required=False, help_text="Needed where several markets sell in the currency.")
    currency = serializers.CharField(max_length=3)
    lines = Lines(SoldLineInput)
    code = serializers.CharField(max_length=100, allow_blank=True, required=False, help_text="A discount code.")
    shipping_address = AddressInput(required=False)
    billing_address = AddressInput(required=False)
    shipping_method = serializers.CharField(max_length=100, required=False, help_text="Its code.")


class CheckoutInput(BasketInput, LinkInput):
    reference = serializers.CharField(
        max_length=100,
        required=False,
        help_text="Your id for the order. A repeat makes nothing new, and must not differ.",
    )
    customer = IdOr(
        Customer, CustomerInput, help_text="Their id, or details: they are found by reference or email, or made."
    )
    payment_method = IdOr(PaymentMethod, TokenInput, required=False, help_text="Its id, or the gateway's token.")
    shipping = Amount(required=False, help_text="Worked out by the market's rules, unless given.")
    tax = Amount(required=False, help_text="Worked out by the market's rules, unless given.")
    total = Amount(required=False, help_text="What you charged. If given, it must add up.")
    consent = ConsentInput(required=False)
    placed = serializers.BooleanField(default=True, help_text="When false, its subscriptions wait as drafts.")
    paid = serializers.BooleanField(default=True, help_text="Counts only once it is placed.")
    placed_at = Instant(required=False, help_text="Now, unless given. Its subscriptions' dates count from it.")
    payment_id = serializers.CharField(
        max_length=255, required=False, help_text="The gateway's id for the payment. Refunds and chargebacks need it."
    )
    trigger = serializers.BooleanField(default=True, help_text="Make its subscriptions now.")
    send_email = serializers.BooleanField(
        default=True, help_text="False sends no word that its subscriptions have started. Keys are still mailed."
    )

    def validate(self, given: dict[str, Any]) -> tuple[Checkout, str]:
        """With the `return_url`."""
        return_url = given.pop("return_url")
        if isinstance(customer := given["customer"], dict):
            given["customer"] = Buyer(**customer)
        if isinstance(method := given.pop("payment_method", None), dict):
            gateway = method.get("gateway", "")
            method = SavedToken(method=saved_method(method), gateway=gateway, reusable=method["is_reusable"])
        if "consent" in given:
            given["consent"] = Consent(**given["consent"])
        if "market" not in given:
            given["market"] = only_market(given["currency"])
        return Checkout(payment=method, **given), return_url


def _warnings(order: Order, made: Sequence[Subscription]) -> list[str]:
    """Once they are made, its subscriptions may have been given another payment method."""
    will_recur = not made and any(line.interval for line in order.lines.all())
    own = payment_warnings(order.payment_method, recurs=will_recur)
    return list(dict.fromkeys([*own, *(warning for each in made for warning in subscription_warnings(each))]))


class CheckoutOutput(OrderOutput):
    subscriptions = SubscriptionOutput(many=True, help_text="Those that came from it.")
    order_url = serializers.URLField(help_text="The customer's private page, to cancel, resume and change the card.")
    warning = serializers.CharField(help_text="If not empty, show it to the shopper: their licence will not renew.")
    warnings = serializers.ListField(child=serializers.CharField(), help_text=Warnings.HELP_TEXT)

    class Meta:
        model = Order
        fields = (*OrderOutput.Meta.fields, "subscriptions", "order_url", "warning", "warnings")


def show_checkout(result: CheckoutResult, return_url: str = "") -> dict[str, Any]:
    made = SUBSCRIPTIONS.filter(pk__in=[subscription.pk for subscription in result.subscriptions]).order_by("pk")
    order = ORDERS.get(pk=result.order.pk)
    return {
        **OrderOutput(order).data,
        "subscriptions": SubscriptionOutput(made, many=True).data,
        "order_url": with_way_back(order_url(order, now=timezone.now()), return_url),
        "warning": result.warning,
        "warnings": [*filter(None, [result.customer_warning]), *_warnings(order, list(made))],
    }


def only_market(currency: str) -> Market:
    markets = list(Market.objects.filter(currency=currency)[:2])
    if not markets:
        raise invalid(f"No market sells in “{currency}”.", "currency")
    if len(markets) > 1:
        raise invalid(f"Several markets sell in {currency}, so say which.", "market")
    return markets[0]
