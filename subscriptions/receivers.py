from datetime import datetime

from django.dispatch import receiver

from payments.models import PaymentMethod
from payments.signals import blocked_card_renumbered, method_changed
from subscriptions.services.card_warnings import follow_card
from subscriptions.services.customers import ask_to_clear_block, log_method_change


@receiver(method_changed)
def _log_method_change(*, method: PaymentMethod, change: str, actor: str, now: datetime, **_: object) -> None:
    log_method_change(method, change=change, actor=actor, now=now)
    follow_card(method, actor=actor, now=now)


@receiver(blocked_card_renumbered)
def _ask_to_clear_block(*, method: PaymentMethod, actor: str, now: datetime, **_: object) -> None:
    ask_to_clear_block(method, actor=actor, now=now)
