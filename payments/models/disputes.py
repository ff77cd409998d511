from decimal import Decimal

from django.db import models
from django.db.models import F, Q

from payments import money
from payments.models.charges import Charge


class Dispute(models.Model):
    """A customer's bank claims back a charge, or a part of it. The money counts as gone from the day that it opens."""

    class Status(models.TextChoices):
        # In the order in which news can overtake earlier news: a bank can change a loss into a win.
        OPEN = "open", "Open"
        LOST = "lost", "Lost"
        WON = "won", "Won"

    charge = models.ForeignKey(Charge, models.PROTECT, related_name="disputes")
    remote_id = models.CharField("gateway's id", max_length=255, blank=True)
    amount = money.amount_field()
    amount_won = money.amount_field(default=money.ZERO)
    status = models.CharField(max_length=10, choices=Status, default=Status.OPEN)
    round = models.PositiveSmallIntegerField(default=1, help_text="A second chargeback under the same id is round 2.")
    opened_at = models.DateTimeField()
    won_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        constraints = (
            models.UniqueConstraint(
                name="a_dispute_counts_once", fields=["charge", "remote_id"], condition=~Q(remote_id="")
            ),
            models.CheckConstraint(
                name="wins_stay_within_the_dispute", condition=Q(amount_won__gte=0, amount_won__lte=F("amount"))
            ),
        )

    def __str__(self) -> str:
        return f"Dispute over {money.display(self.amount, self.charge.currency)}"

    @property
    def taken(self) -> Decimal:
        return Decimal(self.amount - self.amount_won)
