from django.utils import timezone
from standardwebhooks import Webhook


def signed_headers(message_id: str, body: str, *secrets: str) -> dict[str, str]:
    """As the Standard Webhooks specification has them. On the wall clock, which the receiver checks against theirs."""
    sent_at = timezone.now().replace(microsecond=0)
    return {
        "webhook-id": message_id,
        "webhook-timestamp": str(int(sent_at.timestamp())),
        "webhook-signature": " ".join(Webhook(secret).sign(message_id, sent_at, body) for secret in secrets),
    }
