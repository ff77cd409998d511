from datetime import datetime

from django.dispatch import receiver

from payments.models import PaymentMethod
from payments.signals import method_changed
from subscriptions.services.customers import log_method_change


@receiver(method_changed)
def _log_method_change(*, method: PaymentMethod, change: str, actor: str, now: datetime, **_: object) -> None:
    log_method_change(method, change=change, actor=actor, now=now)
