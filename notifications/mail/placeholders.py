"""The whole of the wording language: `{name}` stands for a value. Nothing is evaluated."""

import re
from collections.abc import Mapping

from django.utils.translation import gettext as _

from notifications.common.errors import Refused
from notifications.kinds import Kind

PLACEHOLDER = re.compile(r"\{(\w+)\}")
_IN_BRACES = re.compile(r"\{+[^{}]*\}+")
_LINK_INSIDE_A_WORD = re.compile(r"\S\{\w+_url\}")


def fill(text: str, values: Mapping[str, str]) -> str:
    # One pass, so braces in a customer's own text are never read as placeholders.
    return PLACEHOLDER.sub(lambda match: values.get(match[1], ""), text)


def has_something_to_say(line: str, values: Mapping[str, str]) -> bool:
    names = PLACEHOLDER.findall(line)
    return not names or any(values.get(name) for name in names)


def check_wording(kind: Kind, *, subject: str, body: str) -> None:
    allowed = [f"{{{name}}}" for name in kind.placeholders]
    for field, text in (("subject", subject), ("body", body)):
        for found in _IN_BRACES.findall(text):
            if found not in allowed:
                message = _("%(found)s is not a placeholder of this email. Use %(allowed)s.")
                raise Refused(message % {"found": found[:40], "allowed": ", ".join(allowed)}, field=field)
    if any(name.endswith("_url") for name in PLACEHOLDER.findall(subject)):
        raise Refused(_("A subject cannot hold a link."), field="subject")
    # Joined to another address, a customer's private link would be handed to that site.
    if _LINK_INSIDE_A_WORD.search(body):
        raise Refused(_("Put a space before each link placeholder."), field="body")
    if body and kind.required and kind.required not in PLACEHOLDER.findall(body):
        raise Refused(_("This email is of no use without {%(name)s}.") % {"name": kind.required}, field="body")
