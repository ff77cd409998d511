import hashlib
import uuid

from payments.models import Receipt


def count_once(source: str, id: str) -> bool:
    """True the first time only. Call it in the transaction that acts on the news, so that a crash uncounts it."""
    digest = uuid.UUID(bytes=hashlib.sha256(id.encode(errors="replace")).digest()[:16])
    return Receipt.objects.get_or_create(source=source, digest=digest)[1]
