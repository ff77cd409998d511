"""What a customer is told in place of a promise to charge a card that we know will not pay."""

from datetime import date
from decimal import Decimal

from django.utils.translation import gettext as _

from payments.models import PaymentMethod


def card_warning(method: PaymentMethod | None, *, amount: Decimal, debit_on: date, today: date) -> str:
    """Empty if nothing is known against the debit."""
    if not amount:
        return ""
    if method is None or not (method.is_reusable or method.is_wire):
        return _("We have no saved card to charge.")
    if method.removed_at:
        words = _("Your card (%(card)s) was deleted.")
    elif method.blocked_at:
        words = _("Your card (%(card)s) can no longer be used.")
    elif method.expires_on and method.expires_on < today:
        words = _("Your card (%(card)s) has expired.")
    elif method.expires_on and method.expires_on < debit_on:
        words = _("Your card (%(card)s) expires before the next payment.")
    else:
        return ""
    return words % {"card": method}
