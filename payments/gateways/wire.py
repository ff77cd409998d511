from collections.abc import Mapping

from payments.gateways.base import ChargeAnswer, ChargeRequest, Gateway, RefundRequest, SetupAnswer, SetupRequest
from payments.outcomes import Answer, Cause, Outcome


class WireTransfer(Gateway):
    """The customer sends the money. Orders are placed unpaid, and staff mark them paid."""

    label = "Wire transfer"
    can_look_up = False
    can_add_cards = False
    is_local = True

    def check_connection(self) -> Answer:
        return Answer(outcome=Outcome.DONE)

    def charge(self, request: ChargeRequest) -> ChargeAnswer:
        return ChargeAnswer(outcome=Outcome.FAILED, cause=Cause.CARD_ERROR, message="A transfer cannot be collected.")

    look_up = capture = void = charge

    def refund(self, request: RefundRequest) -> Answer:
        return Answer(outcome=Outcome.DONE, message="Recorded only: send the money back from your bank.")

    def begin_setup(self, request: SetupRequest) -> SetupAnswer:
        return SetupAnswer(outcome=Outcome.FAILED, cause=Cause.CARD_ERROR, message="A transfer has no card.")

    def finish_setup(self, request: SetupRequest, params: Mapping[str, str]) -> SetupAnswer:
        return self.begin_setup(request)
