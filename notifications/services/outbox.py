from datetime import datetime

from notifications.services.analytics import send_due_analytics
from notifications.services.mail import send_due_mail
from notifications.services.webhooks import send_due_webhooks


def send_due(*, now: datetime) -> int:
    """Send all the mail, Segment messages and webhooks that are due. Returns how many went."""
    return send_due_mail(now=now) + send_due_analytics(now=now) + send_due_webhooks(now=now)
