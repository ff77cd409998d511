from django.db import models


class Export(models.Model):
    """It has no table. It gives the exports page its place in the admin."""

    class Meta:
        managed = False
        default_permissions = ()

    def __str__(self) -> str:
        return "Export"
