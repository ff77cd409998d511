from django.db import models


class Snapshot(models.Model):
    """Figures that take a large store too long to work out while someone waits for a page."""

    name = models.CharField(max_length=20, primary_key=True)
    taken_at = models.DateTimeField()
    data = models.JSONField()

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return self.name
