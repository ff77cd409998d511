"""For gateways with one free field: a reference that staff can read, which also carries our key."""

from notifications.common.ids import as_uuid

LONGEST = 80


def keyed_reference(label: str, key: str) -> str:
    return f"{label[: LONGEST - len(key) - 1]}/{key}"


def key_in(reference: str | None) -> str:
    return str(as_uuid((reference or "").rpartition("/")[2]) or "")
