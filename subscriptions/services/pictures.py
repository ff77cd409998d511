"""Uploaded pictures: which are accepted, and those of products."""

import hashlib
import re

from django.db import transaction

from notifications.common.errors import Refused
from subscriptions.models import Product, ProductPicture

LARGEST_PICTURE_KB = 2000
# No SVG: it can hold scripts, and pictures are served from the store's own address.
_SIGNATURES = {
    "image/png": rb"\x89PNG\r\n\x1a\n.{4}IHDR",
    "image/jpeg": rb"\xff\xd8\xff",
    "image/gif": rb"GIF8[79]a",
    "image/webp": rb"RIFF.{4}WEBP",
}


def type_of(image: bytes, *, what: str, largest_kb: int, field: str) -> str:
    """It is read from the content, whatever the file was called."""
    if len(image) > largest_kb * 1024:
        raise Refused(f"A {what} can be at most {largest_kb:,} KB.", field=field)
    for kind, signature in _SIGNATURES.items():
        if re.match(signature, image, re.DOTALL):
            return kind
    raise Refused(f"A {what} must be a PNG, JPEG, GIF or WebP image.", field=field)


@transaction.atomic
def set_picture(product: Product, image: bytes | None) -> None:
    """None removes it."""
    if image is None:
        ProductPicture.objects.filter(product=product).delete()
    else:
        kind = type_of(image, what="picture", largest_kb=LARGEST_PICTURE_KB, field="new_picture")
        ProductPicture.objects.update_or_create(product=product, defaults={"image": image, "content_type": kind})
    product.picture_digest = hashlib.sha256(image).hexdigest()[:16] if image else ""
    product.save(update_fields=["picture_digest"])
