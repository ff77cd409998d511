"""A store on hold calls no gateway. What a customer or a webhook asks for meanwhile is refused, or kept for later."""

from django.utils.translation import gettext as _

from notifications.common.errors import Refused
from notifications.profile import current_profile


def refuse_on_hold() -> None:
    if current_profile().on_hold:
        raise Refused(_("Payments are on hold while the store checks its records. Please try again later."))
