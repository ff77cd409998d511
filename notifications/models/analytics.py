from django.db import models

from notifications.models.event import Event
from notifications.models.outgoing import Outgoing, Status


class AnalyticsMessage(Outgoing):
    """An event on its way to Segment."""

    event = models.ForeignKey(Event, on_delete=models.DO_NOTHING, related_name="+")
    name = models.CharField(max_length=60)

    class Meta:
        verbose_name = "Segment message"
        default_permissions = ("view",)
        indexes = (
            models.Index(fields=["due_at", "id"], condition=models.Q(status=Status.QUEUED), name="analytics_due"),
        )

    def __str__(self) -> str:
        return self.name
