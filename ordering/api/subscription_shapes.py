"""A subscription, in requests and in answers."""

from dataclasses import replace
from datetime import datetime
from functools import cached_property
from typing import Any

from django.db.models import Prefetch
from django.utils import timezone
from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from ordering.api.core.fields import (
    Amount,
    Frequency,
    Input,
    Instant,
    IntervalText,
    ModelInput,
    Money,
    Named,
    Output,
    Warnings,
    id_of,
)
from ordering.api.extras import DiscountOutput, OneOffOutput
from ordering.api.items import ItemOutput
from ordering.api.lines import ItemInput, Lines, OnPlanInput
from ordering.api.plans import TermsOutput
from ordering.models import Order
from payments.models import PaymentMethod
from payments.outcomes import Cause
from subscriptions.models import Address, CancelCause, Customer, Discount, Market, RetryPolicy, Subscription
from subscriptions.models.extras import STILL_APPLIES
from subscriptions.rulebook import Rulebook
from subscriptions.services.editing import EDITABLE
from subscriptions.services.lifecycle import LONGEST_REASON, last_bound_run
from subscriptions.services.payability import subscription_warnings

SUBSCRIPTIONS = Subscription.objects.prefetch_related(
    "customer",
    "market",
    "interval",
    "payment_method",
    "shipping_address",
    "billing_address",
    "retry_policy",
    "origin__order",
    "items__product",
    "terms__plan",
    "one_offs__product",
    Prefetch("discounts", Discount.objects.filter(STILL_APPLIES).select_related("code")),
)


class _Choices(ModelInput):
    interval = Frequency()
    payment_method = Named(PaymentMethod, allow_null=True, required=False)
    shipping_address = Named(Address, allow_null=True, required=False)
    billing_address = Named(Address, allow_null=True, required=False)
    fixed_shipping = Amount(allow_null=True, required=False, help_text="Null charges the shipping method's price.")
    fixed_tax = Amount(allow_null=True, required=False, help_text="Null works it out.")
    retry_policy = Named(RetryPolicy, "name", allow_null=True, required=False, help_text="By name.")


class NewSubscriptionInput(OnPlanInput, _Choices):
    """A source order alone makes a frozen copy of it. With items it is item-based, and may do without the order."""

    source_order = Named(Order, required=False)
    items = Lines(ItemInput, required=False)
    customer = Named(Customer, required=False, help_text="Only where there is no source order.")
    market = Named(Market, required=False, help_text="Only where there is no source order.")
    activate_by_source_order = serializers.BooleanField(
        required=False, help_text="For a frozen copy. When false it takes any order, needs `starts_at`, and is a draft."
    )
    send_email = serializers.BooleanField(required=False, help_text="False sends no word that it has started.")

    class Meta:
        model = Subscription
        fields = (
            "source_order",
            "items",
            "customer",
            "market",
            "activate_by_source_order",
            "plan",
            "trial",
            "send_email",
            *EDITABLE,
        )

    def validate(self, given: dict[str, Any]) -> dict[str, Any]:
        if "source_order" in given:
            faults = {name: ["This comes from the source order."] for name in given if name in ("customer", "market")}
        else:
            missing: list[str] = [name for name in ("items", "customer", "market") if name not in given]
            faults = {name: ["This is needed where there is no source order."] for name in missing}
        if faults:
            raise serializers.ValidationError(faults)
        if "items" in given and "activate_by_source_order" in given:
            raise serializers.ValidationError({"activate_by_source_order": ["This is only for a frozen copy."]})
        plan, with_trial = given.pop("plan", None), given.pop("with_trial", True)
        if plan and "items" not in given:
            raise serializers.ValidationError({"plan": ["A frozen copy has no plan, so give `items` too."]})
        if plan:
            given["items"] = [replace(item, plan=plan, with_trial=with_trial) for item in given["items"]]
        return given


class SubscriptionChangeInput(_Choices):
    next_date = serializers.DateField(required=False, help_text="Today or later. Later dates count from it.")
    next_run_at = Instant(required=False, help_text="In place of `next_date`, for intervals counted in hours.")

    class Meta:
        model = Subscription
        fields = ("next_date", "next_run_at", *EDITABLE)

    def validate(self, given: dict[str, Any]) -> dict[str, Any]:
        if "next_run_at" in given:
            if "next_date" in given:
                raise serializers.ValidationError({"next_run_at": ["Give this or `next_date`, not both."]})
            given["next_date"] = given.pop("next_run_at")
        return given


class MailInput(Input):
    send_email = serializers.BooleanField(default=True, help_text="False keeps the customer from being mailed.")


class ReasonInput(MailInput):
    reason = serializers.CharField(max_length=LONGEST_REASON, allow_blank=True, default="")


class CancelInput(ReasonInput):
    at_once = serializers.BooleanField(
        default=False, help_text="For staff: do not wait for paid deliveries or a minimum. Nothing is refunded."
    )


class DeactivateInput(MailInput):
    until = serializers.DateField(allow_null=True, default=None, help_text="The day on which it resumes by itself.")


class RunInput(Input):
    run_at = Instant(
        required=False,
        help_text="The `next_run_at` that you mean. If it has moved since, nothing is done. Without it, a second"
        " request within 30 seconds counts as a double click.",
    )


class UpcomingOutput(serializers.Serializer[Any]):
    dates = serializers.ListField(child=serializers.DateTimeField())


class LastErrorOutput(serializers.Serializer[Any]):
    error_class = serializers.ChoiceField(Cause.choices, source="last_error_class")
    detail = serializers.CharField(source="last_error", help_text="For staff: it may say what customers must not see.")


class SubscriptionOutput(Output):
    customer = id_of("customer")
    market = id_of("market")
    currency = serializers.CharField(source="market.currency")
    source_order = id_of("origin.order", allow_null=True)
    items = ItemOutput(many=True)
    interval = IntervalText()
    payment_method = id_of("payment_method", allow_null=True)
    shipping_address = id_of("shipping_address", allow_null=True)
    billing_address = id_of("billing_address", allow_null=True)
    fixed_shipping = Money("market.currency", allow_null=True)
    fixed_tax = Money("market.currency", allow_null=True)
    retry_policy = serializers.CharField(allow_null=True)
    next_run_at = serializers.DateTimeField(source="shown_next_run_at", allow_null=True)
    cancel_cause = serializers.ChoiceField(CancelCause.choices, allow_blank=True)
    last_error = serializers.SerializerMethodField()
    warnings = Warnings(subscription_warnings)
    plan = id_of("terms.plan", allow_null=True)
    terms = TermsOutput(allow_null=True, help_text="Its plan's, as they stood when it was sold.")
    trial_ends_at = serializers.SerializerMethodField(help_text="Its first order, while it is on trial.")
    cancels_at = serializers.SerializerMethodField(
        help_text="The last order, while a cancel waits. Null too if that has no date yet, as in an open pause."
    )
    discounts = DiscountOutput(many=True, help_text="Those that still apply.")
    one_offs = OneOffOutput(many=True)

    class Meta:
        model = Subscription
        fields = (
            *("id", "kind", "status", "status_reason", "cancel_cause", "customer", "market", "currency"),
            *("source_order", "is_manual", "items", *EDITABLE),
            *("next_run_at", "retry_at", "skipped_run_at", "paused_until", "in_flight"),
            *("last_run_at", "runs_count", "errors_count", "succeeded_on_last_run", "last_error"),
            *("term_starts_on", "expires_on", "consent_text", "consented_at", "created_at", "warnings"),
            *("plan", "terms", "trial_ends_at", "prepaid_left", "cancel_asked_at", "cancels_at"),
            *("discounts", "one_offs"),
        )

    @cached_property
    def _rules(self) -> Rulebook:
        return Rulebook()

    @extend_schema_field(serializers.DateTimeField(allow_null=True))
    def get_trial_ends_at(self, subscription: Subscription) -> str | None:
        return _instant(subscription.shown_next_run_at if subscription.is_on_trial else None)

    @extend_schema_field(serializers.DateTimeField(allow_null=True))
    def get_cancels_at(self, subscription: Subscription) -> str | None:
        return _instant(subscription.cancel_asked_at and last_bound_run(subscription, self._rules, now=timezone.now()))

    @extend_schema_field(LastErrorOutput(allow_null=True))
    def get_last_error(self, subscription: Subscription) -> dict[str, str] | None:
        is_current = subscription.last_error_class and not subscription.succeeded_on_last_run
        return LastErrorOutput(subscription).data if is_current else None


def _instant(at: datetime | None) -> str | None:
    return serializers.DateTimeField().to_representation(at) if at else None
