"""Payment gateways, stores and other outside services."""

import re

from config.settings.environment import items, number, refuse, text, url


def _extras(setting: str) -> dict[str, str]:
    entries = items(setting)
    if not all(re.fullmatch(r"[\w-]+=\w+(\.\w+)+", entry) for entry in entries):
        refuse(setting, "must be a list of name=dotted.path entries with commas between them")
    return dict(entry.split("=") for entry in entries)


EXTRA_PAYMENT_GATEWAYS = _extras("EXTRA_PAYMENT_GATEWAYS")
EXTRA_STORES = _extras("EXTRA_STORES")

PAYMENT_GATEWAYS = {
    "sandbox": "payments.gateways.sandbox.SandboxGateway",
    "wire": "payments.gateways.wire.WireTransfer",
    "external": "payments.gateways.external.ExternalGateway",
    **EXTRA_PAYMENT_GATEWAYS,
}
STORES = {
    **EXTRA_STORES,
}

GATEWAY_CONCURRENCY = number("GATEWAY_CONCURRENCY", 32, most=1024)
GATEWAY_TIMEOUT = number("GATEWAY_TIMEOUT", 30, most=60)

EXTERNAL_GATEWAY_RATE_LIMIT = number("EXTERNAL_GATEWAY_RATE_LIMIT", 0, least=0, most=100_000)
EXTERNAL_GATEWAY_URL = url("EXTERNAL_GATEWAY_URL")
EXTERNAL_GATEWAY_SECRET = text("EXTERNAL_GATEWAY_SECRET")
if (EXTERNAL_GATEWAY_URL or EXTERNAL_GATEWAY_SECRET) and not re.fullmatch(
    r"whsec_([A-Za-z0-9+/]{4})*([A-Za-z0-9+/]{4}|[A-Za-z0-9+/]{3}=?|[A-Za-z0-9+/]{2}(==)?)", EXTERNAL_GATEWAY_SECRET
):
    refuse("EXTERNAL_GATEWAY_SECRET", "must be whsec_ followed by base64")
