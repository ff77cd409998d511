import hashlib
import uuid
from datetime import datetime, timedelta

from payments.models import Receipt

# Only news that cannot come again may be forgotten. A sign-in link lasts minutes, and so does Stripe's signature on an
# event that it resends for 30 days. The others' signatures never run out, or can be made afresh at any time.
FORGETTABLE = ("sign-in", "gateway:stripe")
KEPT_FOR = timedelta(days=90)


def count_once(source: str, id: str) -> bool:
    """True the first time only. Call it in the transaction that acts on the news, so that a crash uncounts it."""
    return Receipt.objects.get_or_create(source=source, digest=_digest(id))[1]


def was_counted(source: str, id: str) -> bool:
    return Receipt.objects.filter(source=source, digest=_digest(id)).exists()


def forget_old_receipts(*, now: datetime) -> None:
    Receipt.objects.filter(source__in=FORGETTABLE, received_at__lt=now - KEPT_FOR).delete()


def _digest(id: str) -> uuid.UUID:
    return uuid.UUID(bytes=hashlib.sha256(id.encode(errors="replace")).digest()[:16])
