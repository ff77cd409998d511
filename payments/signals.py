"""News for the layers above. Each is sent with `now`."""

from django.dispatch import Signal

# A webhook told what became of a charge: `charge`, `answer`. Sent inside the transaction that counts the webhook.
charge_answered = Signal()
# A refund is done, or has failed: `refund`. Sent inside the transaction that records it.
refund_settled = Signal()
# A refund has been pending for too long: `refund`. Sent once, inside a transaction.
refund_overdue = Signal()
# The bank took back a charge or a part of it: `charge`, `amount`, `reason`, `actor`. Sent inside the transaction.
charged_back = Signal()
# The bank gave back what it had taken: `charge`, `amount`, `actor`. Sent inside the transaction.
dispute_won = Signal()
# A method was "added", "updated" or "removed": `method`, `change`, `actor`. Sent inside the transaction.
method_changed = Signal()
