"""What comes off an order, or goes with it, for a while."""

from django.core.exceptions import ValidationError
from django.core.validators import RegexValidator
from django.db import models
from django.db.models import Q
from django.db.models.functions import Upper

from notifications.common.ids import public_id_field
from payments import money
from subscriptions.models.plans import percent_field
from subscriptions.models.subscriptions import Item, Subscription
from subscriptions.models.validators import as_validation_error, between, validate_currency
from subscriptions.rules import pricing

MOST_ORDERS = 1000


class Reduction(models.Model):
    """An amount or a percentage off the goods."""

    percent = percent_field()
    amount = money.amount_field(null=True, blank=True)

    class Meta:
        abstract = True

    def clean(self) -> None:
        if (self.percent is None) == (self.amount is None):
            raise ValidationError({"percent": "Give either a percentage or an amount."})
        if self.amount is not None and self.amount <= 0:
            raise ValidationError({"amount": "The amount must be above zero."})

    def as_rule(self) -> pricing.Discount:
        return pricing.Discount(self.amount or money.ZERO, self.percent or money.ZERO)


class DiscountCode(Reduction):
    """It gives a discount at sign-up, once for each customer."""

    public_id = public_id_field("cod")
    code = models.CharField(
        max_length=40,
        validators=[RegexValidator(r"\A[\w-]+\Z", "Use only letters, digits, hyphens and underscores.")],
        help_text="What customers type, in any case.",
    )
    currency = models.CharField(max_length=3, blank=True, validators=[validate_currency], help_text="Of the amount.")
    orders = models.IntegerField(
        null=True, blank=True, validators=between(1, MOST_ORDERS), help_text="Counting the first. Empty for good."
    )
    last_day = models.DateField(null=True, blank=True, help_text="The last day on which it can be used.")
    max_uses = models.IntegerField("number of uses", null=True, blank=True, validators=between(1, 10**9))
    is_active = models.BooleanField("active", default=True)

    class Meta:
        ordering = ("pk",)
        constraints = (
            models.UniqueConstraint(Upper("code"), name="codes_differ", violation_error_message="This code exists."),
        )

    def __str__(self) -> str:
        return self.code

    def clean(self) -> None:
        super().clean()
        if self.amount is not None and not self.currency:
            raise ValidationError({"currency": "An amount needs its currency."})
        if self.amount is not None and self.currency in money.known_currencies():
            with as_validation_error("amount"):
                money.check_amount(self.amount, self.currency)


class Discount(Reduction):
    public_id = public_id_field("dsc")
    subscription = models.ForeignKey(Subscription, models.CASCADE, related_name="discounts")
    name = models.CharField(max_length=255, help_text="The customer sees it on each order.")
    orders_left = models.IntegerField(
        null=True, blank=True, validators=between(0, MOST_ORDERS), help_text="Empty for good."
    )
    code = models.ForeignKey(DiscountCode, models.PROTECT, null=True, blank=True, editable=False, related_name="+")
    created_at = models.DateTimeField(editable=False)

    class Meta:
        ordering = ("pk",)

    def __str__(self) -> str:
        return self.name


# A discount that is used up or withdrawn stays, for the record.
STILL_APPLIES = Q(orders_left=None) | Q(orders_left__gt=0)


class OneOff(Item):
    """It goes with the next order that is placed, which deletes it."""

    public_id = public_id_field("one")
    subscription = models.ForeignKey(Subscription, models.CASCADE, related_name="one_offs")

    class Meta:
        ordering = ("pk",)
        verbose_name = "one-off item"
