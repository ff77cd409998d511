"""The values that fill an email's placeholders."""

from typing import Any

from django.conf import settings
from django.urls import reverse
from django.utils.translation import gettext as _

from notifications.kinds import STAFF_ALERT
from notifications.mail.compose import one_line
from notifications.models import Email


def values_of(email: Email) -> dict[str, str]:
    if email.kind == STAFF_ALERT:
        return _alert_values(email.context)
    return {name: str(value or "") for name, value in email.context.items()}


def _alert_values(context: dict[str, Any]) -> dict[str, str]:
    listed, count = context["listed"], context["count"]
    log = reverse("admin:notifications_event_changelist") + "?topic=staff.*"
    entries = [_entry(alert, log) for alert in listed]
    if count > len(listed):
        more = _("And %(count)d more, in the event log:") % {"count": count - len(listed)}
        entries.append(f"{more}\n  {settings.SITE_URL}{log}")
    headline = listed[0]["headline"]
    if count > 1:
        headline = _("%(headline)s (and %(count)d more)") % {"headline": headline, "count": count - 1}
    return {"headline": headline, "alerts": "\n\n".join(entries)}


def _entry(alert: dict[str, str], log: str) -> str:
    record = alert["subscription"] or alert["order"] or alert["customer"]
    path = reverse("admin:open_record", args=[record]) if record else log
    lines = [one_line(alert["headline"]), one_line(alert["detail"]), f"  {settings.SITE_URL}{path}"]
    return "\n".join(filter(None, lines))


def sample_values() -> dict[str, str]:
    """A made-up customer's values, for previews."""
    link = f"{settings.SITE_URL}/account/"
    return {
        **dict.fromkeys(("account_url", "order_url", "pay_url", "sign_in_url"), link),
        **dict.fromkeys(("next_date", "order_date", "debit_date"), _("12 July 2027")),
        **dict.fromkeys(("total", "amount"), "$42.00"),
        "customer_name": _("Sam Sample"),
        "old_total": "$40.00",
        "order_number": "1042",
        "items": _("2 x House blend, 250 g\n1 x Paper filters"),
        "payment_note": _("This was a sandbox payment. No money moved."),
        "problem": _("Your bank declined the payment."),
        "advice": _("Please check your card, or add another."),
        "next_step": _("We will try again on 13 July 2027."),
        "note": _("A payment that had already begun may still go through."),
        "expiry_date": _("1 August 2027"),
        "card": _("Visa ending 4242"),
        "licence_key": "SAMPLE-4F7K-92QD-X8MN",
        "minutes": "15",
        "headline": _("Order 1042 failed"),
        "alerts": _("Order 1042 failed\nSoft decline: over the limit.") + f"\n  {settings.SITE_URL}/admin/",
    }
