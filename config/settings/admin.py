"""The back office."""

from typing import Any

UNFOLD: dict[str, Any] = {
    "SITE_TITLE": "Standing Order",
    "SITE_HEADER": "Standing Order",
}
