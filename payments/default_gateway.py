"""Which gateway is meant where nobody names one. Once a real one is set up, that is never the sandbox."""

from django.conf import settings

from notifications.common.errors import Refused
from payments.connectors import NotInstalledError
from payments.gateways import SANDBOX, WIRE, get_gateway

# This setting alone shows that the merchant means to take real money, though others or the library may be missing.
_CHOSEN_BY = {
    "external": "EXTERNAL_GATEWAY_URL",
    "stripe": "STRIPE_SECRET_KEY",
    "braintree": "BRAINTREE_PRIVATE_KEY",
    "adyen": "ADYEN_API_KEY",
}


def default_gateway(*hints: str) -> str:
    """`hints` come best first, such as the market's gateway. The sandbox is no hint, since every store began on it."""
    if hinted := next((name for name in hints if name not in ("", SANDBOX)), None):
        return hinted
    real = real_gateways()
    if len(real) > 1:
        raise Refused(
            f"Several gateways are set up ({', '.join(real)}). Name one, or choose one for the market.", field="gateway"
        )
    return real[0] if real else SANDBOX


def real_gateways() -> list[str]:
    """The demo has none, though it runs with the merchant's keys in its environment."""
    names = () if settings.DEMO else settings.PAYMENT_GATEWAYS
    return [name for name in names if name not in (SANDBOX, WIRE) and _is_chosen(name)]


def offers_test_cards() -> bool:
    return not real_gateways()


def setup_problem(name: str) -> str:
    """Why this gateway cannot charge, or empty if it can."""
    try:
        missing = get_gateway(name).missing_settings()
    except NotInstalledError as error:
        return str(error)
    return f"The gateway {name} cannot charge until you set {', '.join(missing)}." if missing else ""


def gateway_warning(name: str) -> str:
    """For whoever has just put a payment method on this gateway."""
    if name == SANDBOX and not offers_test_cards():
        return "The sandbox takes no money, though a real gateway is set up. Do not ship the orders that it pays for."
    return setup_problem(name)


def market_warning(name: str) -> str:
    """For a market that has this gateway."""
    if name != SANDBOX or offers_test_cards():
        return setup_problem(name)
    try:
        return f"The market is on the sandbox, but a real gateway is set up, so it uses {default_gateway()} instead."
    except Refused:
        return "The market is on the sandbox, but several real gateways are set up. Choose one, so it can take cards."


def ready_gateways() -> list[str]:
    """Those that can charge. No library is loaded for one that has no key."""
    chosen = (name for name in settings.PAYMENT_GATEWAYS if _is_chosen(name))
    return [name for name in chosen if not setup_problem(name)]


def _is_chosen(name: str) -> bool:
    if name in _CHOSEN_BY and name not in settings.EXTRA_PAYMENT_GATEWAYS:
        return bool(getattr(settings, _CHOSEN_BY[name]))
    return not setup_problem(name)
