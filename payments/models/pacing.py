from django.db import models


class Pace(models.Model):
    """When a connector's next call may start. Workers share its rate limit through this row."""

    connector = models.CharField(max_length=80, primary_key=True)
    free_at = models.DateTimeField()

    def __str__(self) -> str:
        return self.connector
