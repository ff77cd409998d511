from django.db import models
from django.utils.translation import gettext_lazy as _


class Status(models.TextChoices):
    QUEUED = "queued", _("Queued")
    SENT = "sent", _("Sent")
    KEPT = "kept", _("Not sent")
    FAILED = "failed", _("Failed")
    WITHDRAWN = "withdrawn", _("Withdrawn")


class Outgoing(models.Model):
    """A row of the outbox. A sender leases it by moving `due_at` on, so it comes round again if the sender dies."""

    status = models.CharField(max_length=10, choices=Status, default=Status.QUEUED)
    queued_at = models.DateTimeField("queued")
    due_at = models.DateTimeField("next try")
    sent_at = models.DateTimeField("sent", null=True, blank=True)
    attempts = models.PositiveIntegerField(default=0)
    problem = models.TextField(blank=True)

    class Meta:
        abstract = True
