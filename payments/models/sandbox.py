"""The sandbox gateway's own books: the far side, as if it were another company."""

from django.db import models

from payments import money


class SandboxCard(models.Model):
    token = models.CharField(max_length=255, unique=True, db_collation="C")
    answer = models.CharField(max_length=30)

    def __str__(self) -> str:
        return f"{self.token}: {self.answer}"


class SandboxCharge(models.Model):
    key = models.CharField(max_length=36, unique=True, db_collation="C")
    status = models.CharField(max_length=20)
    cause = models.CharField(max_length=30, blank=True)
    amount = money.amount_field()
    currency = models.CharField(max_length=3)
    capture = models.BooleanField(default=True)
    refunded = money.amount_field(default=money.ZERO)
    refund_keys = models.JSONField(default=list)
    created_at = models.DateTimeField()

    def __str__(self) -> str:
        return self.key
