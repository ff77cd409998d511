from django.db import models

from ordering.models.orders import Order

LONGEST_CONSENT = 5000


class RenewalConsent(models.Model):
    """The customer's agreement, at checkout, that the order's licences renew automatically."""

    order = models.OneToOneField(Order, models.CASCADE, related_name="renewal_consent")
    text = models.TextField()
    given_at = models.DateTimeField()
    send_email = models.BooleanField(default=True, help_text="Whether the customer is told when its licences start.")

    def __str__(self) -> str:
        return self.text
