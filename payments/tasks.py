from celery import shared_task
from django.utils import timezone

from payments.services.receipts import forget_old_receipts


@shared_task
def forget_receipts() -> None:
    forget_old_receipts(now=timezone.now())
