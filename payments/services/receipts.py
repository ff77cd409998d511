import hashlib
import uuid

from payments.models import Receipt


def count_once(source: str, id: str) -> bool:
    """True the first time only. Call it in the transaction that acts on the news, so that a crash uncounts it."""
    return Receipt.objects.get_or_create(source=source, digest=_digest(id))[1]


def was_counted(source: str, id: str) -> bool:
    return Receipt.objects.filter(source=source, digest=_digest(id)).exists()


def _digest(id: str) -> uuid.UUID:
    return uuid.UUID(bytes=hashlib.sha256(id.encode(errors="replace")).digest()[:16])
