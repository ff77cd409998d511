from ordering.admin.subscription.actions import SubscriptionAction
from ordering.services import sign_up_invitations as invitations
from subscriptions.admin.shared import Visit
from subscriptions.admin.shared.actions import holds
from subscriptions.models import Subscription


class Invite(SubscriptionAction):
    slug, label, submit, variant = "invite", "Ask the customer to agree", "Send the link", "primary"

    @classmethod
    def applies(cls, subject: Subscription, visit: Visit) -> bool:
        return holds(invitations.check_can_invite, subject)

    def explain(self) -> str:
        return (
            f"{self.row.customer.email} gets a link, good for {invitations.DAYS} days, to add a card and agree. "
            "The subscription starts once they have."
        )

    def perform(self) -> str:
        invitations.invite(self.row, **self.by)
        return "The link is on its way."
