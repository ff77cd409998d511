"""News for the layers above. Each is sent with `now`."""

from django.dispatch import Signal

# A webhook told what became of a charge: `charge`, `answer`. Sent inside the transaction that counts the webhook.
charge_answered = Signal()
# A refund is done, or has failed: `refund`. Sent inside the transaction that records it.
refund_settled = Signal()
# The bank took a charge back: `charge`, `reason`. Sent inside the transaction that records it.
charged_back = Signal()
# A method was "added", "updated" or "removed": `method`, `change`, `actor`. Sent inside the transaction.
method_changed = Signal()
