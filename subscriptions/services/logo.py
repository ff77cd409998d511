"""The store's logo."""

import re
from datetime import datetime

from notifications.common.errors import Refused
from notifications.news import About
from subscriptions.models import StoreConfiguration
from subscriptions.work import working

LARGEST_LOGO_KB = 500
# No SVG: it can hold scripts, and the logo is served from the store's own address.
_SIGNATURES = {
    "image/png": rb"\x89PNG\r\n\x1a\n.{4}IHDR",
    "image/jpeg": rb"\xff\xd8\xff",
    "image/gif": rb"GIF8[79]a",
    "image/webp": rb"RIFF.{4}WEBP",
}


def set_logo(image: bytes | None, *, actor: str, now: datetime) -> None:
    """None removes it. Its type is read from its content, whatever its file was called."""
    kind = "" if image is None else _type_of(image)
    with working(now=now, actor=actor) as work:
        StoreConfiguration.objects.update(logo=image, logo_type=kind)
        work.news.event("store.updated", About(), "The logo was changed." if image else "The logo was removed.")


def _type_of(image: bytes) -> str:
    if len(image) > LARGEST_LOGO_KB * 1024:
        raise Refused(f"A logo can be at most {LARGEST_LOGO_KB} KB.", field="new_logo")
    for kind, signature in _SIGNATURES.items():
        if re.match(signature, image, re.DOTALL):
            return kind
    raise Refused("A logo must be a PNG, JPEG, GIF or WebP image.", field="new_logo")
