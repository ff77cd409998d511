"""For gateways with one free field: a reference that staff can read, which also carries our key."""

from notifications.common.ids import as_uuid

LONGEST = 80


def keyed_reference(label: str, key: str, longest: int = LONGEST) -> str:
    return f"{label[: longest - len(key) - 1]}/{key}"


def label_in(reference: str) -> str:
    return reference.rpartition("/")[0] if key_in(reference) else reference


def key_in(reference: str | None) -> str:
    return str(as_uuid((reference or "").rpartition("/")[2]) or "")
