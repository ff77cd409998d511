"""What Visa and Mastercard say about trying again. It outranks a gateway's own decline code."""

from datetime import timedelta

from payments.gateways.base import ChargeAnswer
from payments.outcomes import Cause, Outcome

_VISA_NEVER_APPROVED = frozenset(["04", "07", "12", "14", "15", "41", "43", "46", "57", "R0", "R1", "R3"])
_MASTERCARD_NEVER_AGAIN = frozenset(["03", "21", "22", "42"])
_MASTERCARD_NEEDS_NEW_DETAILS = frozenset(["01", "04"])
_MASTERCARD_WAIT_HOURS = {"24": 1, "25": 24, "26": 48, "27": 96, "28": 144, "29": 192, "30": 240}


def decline_table(**codes: str) -> dict[str, Cause]:
    """From each class's codes, with spaces between them, to each code's class."""
    return {code: Cause(cause) for cause, listed in codes.items() for code in listed.split()}


def declined(
    cause: Cause,
    *,
    code: str,
    message: str,
    remote_id: str,
    brand: str | None,
    advice_code: str | None,
    response_code: str | None,
) -> ChargeAnswer:
    """The same code means different things on different networks, so the brand decides which one is read."""
    network, wait = (brand or "").lower(), None
    if network.startswith("visa") and _two_characters(response_code) in _VISA_NEVER_APPROVED:
        cause = Cause.HARD_DECLINE
    elif network.startswith(("mc", "mastercard", "maestro")):
        advice = _two_characters(advice_code)
        if advice in _MASTERCARD_NEVER_AGAIN:
            cause = Cause.HARD_DECLINE
        elif advice in _MASTERCARD_NEEDS_NEW_DETAILS and cause in (Cause.SOFT_DECLINE, Cause.TECHNICAL):
            cause = Cause.CARD_ERROR
        elif advice in _MASTERCARD_WAIT_HOURS:
            wait = timedelta(hours=_MASTERCARD_WAIT_HOURS[advice])
            # Only a decline makes the card rest.
            cause = Cause.SOFT_DECLINE if cause is Cause.TECHNICAL else cause
    return ChargeAnswer(outcome=Outcome.FAILED, cause=cause, code=code, message=message, remote_id=remote_id, wait=wait)


def _two_characters(code: str | None) -> str:
    """Adyen writes "03 : Do not try again", at times without the zero."""
    return (code or "").partition(":")[0].strip().upper().zfill(2)
