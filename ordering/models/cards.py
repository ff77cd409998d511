from django.db import models

from ordering.models.orders import Order
from payments.models import PaymentMethod
from subscriptions.models import Subscription


class CardRenewal(models.Model):
    """An unpaid order's card was put right. It is a row of its own, so that writing it needs no subscription's lock."""

    order = models.ForeignKey(Order, models.CASCADE, related_name="+")
    method = models.ForeignKey(PaymentMethod, models.CASCADE, related_name="+")
    attempts_before = models.PositiveIntegerField(help_text="How many of the order's attempts had begun by then.")
    created_at = models.DateTimeField()

    def __str__(self) -> str:
        return f"{self.method} renewed for order {self.order}"


class CardReplacement(models.Model):
    """A customer gave one subscription a new card, which is offered for the others until they answer."""

    subscription = models.ForeignKey(Subscription, models.CASCADE, related_name="+")
    old = models.OneToOneField(PaymentMethod, models.CASCADE, related_name="+")
    new = models.ForeignKey(PaymentMethod, models.CASCADE, related_name="+")

    def __str__(self) -> str:
        return f"{self.new} in place of {self.old}"
