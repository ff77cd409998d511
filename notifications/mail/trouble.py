"""What an error from a mail server or provider means for the email."""

import re
import smtplib
from dataclasses import dataclass
from enum import Enum, auto

from anymail.exceptions import AnymailAPIError, AnymailInvalidAddress, AnymailRecipientsRefused

from notifications.common.hiding import without_links
from notifications.mail.compose import one_line

_SMTP_NOT_READY = frozenset({421, 454, 530, 535})  # Closing down, or it does not accept our sign-in.
# It will not relay for us, or we are over a quota. That says nothing of the address, and can be put right.
_POLICY = re.compile(r"\b(5\.7\.\d+|5\.4\.5)\b|\brelay(ing)? (access|denied|not)", re.IGNORECASE)
_API_BAD_MESSAGE = frozenset({400, 413, 422})


class Cause(Enum):
    SERVER = auto()  # Down or wrongly set up. No fault of this email, which waits for as long as it takes.
    NOT_NOW = auto()
    ADDRESS = auto()
    MESSAGE = auto()


@dataclass(frozen=True)
class Trouble:
    cause: Cause
    text: str


def read_error(error: Exception) -> Trouble:
    """The text is built here from codes and replies, because an exception's own can quote a request and its keys."""
    match error:
        case smtplib.SMTPRecipientsRefused():
            return _smtp_reply(*next(iter(error.recipients.values())), if_final=Cause.ADDRESS)
        case smtplib.SMTPDataError():
            return _smtp_reply(error.smtp_code, error.smtp_error, if_final=Cause.MESSAGE)
        case smtplib.SMTPResponseException():
            return Trouble(Cause.SERVER, _quote(error.smtp_code, error.smtp_error))
        case AnymailRecipientsRefused() | AnymailInvalidAddress():
            return Trouble(Cause.ADDRESS, "The provider refused the address.")
        case AnymailAPIError() if status := error.status_code:
            cause = Cause.MESSAGE if status in _API_BAD_MESSAGE else Cause.SERVER
            return Trouble(cause, f"The provider answered HTTP {status}.")
    return Trouble(Cause.SERVER, f"The mail server could not be used ({type(error).__name__}).")


def _smtp_reply(code: int, reply: bytes | str, *, if_final: Cause) -> Trouble:
    if code in _SMTP_NOT_READY:
        return Trouble(Cause.SERVER, _quote(code, reply))
    text = _quote(code, reply)
    return Trouble(if_final if code >= 500 and not _POLICY.search(text) else Cause.NOT_NOW, text)


def _quote(code: int, reply: bytes | str) -> str:
    text = reply.decode(errors="replace") if isinstance(reply, bytes) else reply
    return f"The mail server answered {code} {without_links(one_line(text))[:300]}"
