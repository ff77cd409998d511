"""Payment gateways, stores and other outside services."""

import re

from config.settings.environment import items, number, refuse, text, url


def _extras(setting: str) -> dict[str, str]:
    entries = items(setting)
    if not all(re.fullmatch(r"[\w-]+=\w+(\.\w+)+", entry) for entry in entries):
        refuse(setting, "must be a list of name=dotted.path entries with commas between them")
    return dict(entry.split("=") for entry in entries)


PAYMENT_GATEWAYS = {
    "sandbox": "payments.gateways.sandbox.SandboxGateway",
    "wire": "payments.gateways.wire.WireTransfer",
    "external": "payments.gateways.external.ExternalGateway",
    **_extras("EXTRA_PAYMENT_GATEWAYS"),
}
STORES = {
    **_extras("EXTRA_STORES"),
}

GATEWAY_CONCURRENCY = number("GATEWAY_CONCURRENCY", 32, most=1024)

EXTERNAL_GATEWAY_URL = url("EXTERNAL_GATEWAY_URL")
EXTERNAL_GATEWAY_SECRET = text("EXTERNAL_GATEWAY_SECRET")
if (EXTERNAL_GATEWAY_URL or EXTERNAL_GATEWAY_SECRET) and not re.fullmatch(
    r"whsec_([A-Za-z0-9+/]{4})*([A-Za-z0-9+/]{4}|[A-Za-z0-9+/]{3}=?|[A-Za-z0-9+/]{2}(==)?)", EXTERNAL_GATEWAY_SECRET
):
    refuse("EXTERNAL_GATEWAY_SECRET", "must be whsec_ followed by base64")
