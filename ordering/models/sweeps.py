from datetime import datetime

from django.db import models


class Heartbeat(models.Model):
    """When each sweep last ran, so that the admin can say when they have stopped."""

    sweep = models.CharField(max_length=20, primary_key=True)
    at = models.DateTimeField()

    def __str__(self) -> str:
        return self.sweep

    @classmethod
    def beat(cls, sweep: str, now: datetime) -> None:
        Heartbeat.objects.bulk_create(
            [cls(sweep, now)], update_conflicts=True, update_fields=["at"], unique_fields=["sweep"]
        )


class AuditRun(models.Model):
    at = models.DateTimeField()
    breach_count = models.PositiveIntegerField()
    breaches = models.JSONField(default=list, help_text="A sentence for each of the first ones.")

    class Meta:
        get_latest_by = "pk"

    def __str__(self) -> str:
        return f"Audit of {self.at:%Y-%m-%d}"
