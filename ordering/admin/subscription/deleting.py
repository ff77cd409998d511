from django.http import HttpResponse
from django.shortcuts import redirect

from notifications.common.errors import Refused
from ordering.services.deletion import check_can_delete, delete_subscription
from subscriptions.admin.shared import Action, Visit, holds, list_url
from subscriptions.models import Subscription


class Delete(Action[Subscription]):
    """Its page opens for any subscription, to say why one must stay."""

    slug, label, variant = "delete", "Delete", "danger"
    title = submit = "Delete the subscription"
    permission = "subscriptions.delete_subscription"

    @classmethod
    def is_offered(cls, subscription: Subscription, visit: Visit) -> bool:
        return holds(check_can_delete, subscription, visit.rules, now=visit.now)

    def explain(self) -> str:
        try:
            check_can_delete(self.row, self.rules, now=self.visit.now)
        except Refused as refusal:
            return "" if self.is_bound else refusal.message
        return (
            "It has never ordered, so it can be deleted. This cannot be undone. The customer is not mailed, and "
            "nothing is refunded. Its checkout order, if it had one, and its events in the log stay."
        )

    def perform(self) -> HttpResponse:
        delete_subscription(self.row, **self.by)
        self.succeed(f"Subscription {self.row} is deleted.")
        return redirect(list_url(Subscription))
