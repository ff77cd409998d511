from typing import Any

from django.apps import AppConfig
from django.db.models.signals import post_migrate
from django.utils import timezone

from subscriptions.apps import is_fully_migrated


class OrderingConfig(AppConfig):
    name = "ordering"

    def ready(self) -> None:
        from ordering import receivers  # noqa: F401

        post_migrate.connect(_update_earlier_licences, sender=self)


def _update_earlier_licences(**_: Any) -> None:
    from ordering.services.earlier_licences import update_earlier_licences

    if is_fully_migrated():
        update_earlier_licences(now=timezone.now())
