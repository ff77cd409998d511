"""Building answers, in the ways that all remote gateways share."""

from collections.abc import Callable
from dataclasses import fields, replace
from functools import wraps
from typing import Concatenate, ParamSpec, TypeVar

from payments.gateways.base import ChargeAnswer, Gateway, RefundRequest
from payments.http import MALFORMED, unreadable
from payments.outcomes import Answer, Cause, Outcome

AnyAnswer = TypeVar("AnyAnswer", bound=Answer)
AnyGateway = TypeVar("AnyGateway", bound=Gateway)
Arguments = ParamSpec("Arguments")


class Answered(Exception):
    """Ends a gateway's method early, from however deep, with this answer."""

    def __init__(self, answer: Answer) -> None:
        super().__init__(answer.message)
        self.answer = answer


def answers_with(
    kind: type[AnyAnswer],
) -> Callable[
    [Callable[Concatenate[AnyGateway, Arguments], AnyAnswer]], Callable[Concatenate[AnyGateway, Arguments], AnyAnswer]
]:
    """Keep a gateway's method from raising: `Answered` gives its answer, and a malformed reply gives "unknown"."""

    def decorate(
        method: Callable[Concatenate[AnyGateway, Arguments], AnyAnswer],
    ) -> Callable[Concatenate[AnyGateway, Arguments], AnyAnswer]:
        @wraps(method)
        def guarded(gateway: AnyGateway, /, *args: Arguments.args, **kwargs: Arguments.kwargs) -> AnyAnswer:
            try:
                return method(gateway, *args, **kwargs)
            except Answered as early:
                answer = early.answer
            except MALFORMED:
                answer = unreadable(gateway.label)
            return kind(**{field.name: getattr(answer, field.name) for field in fields(Answer)})

        return guarded

    return decorate


def failure(cause: Cause, message: str, *, code: str = "") -> Answered:
    return Answered(Answer(outcome=Outcome.FAILED, cause=cause, code=code, message=message))


def undecided(message: str) -> Answered:
    return Answered(Answer(outcome=Outcome.UNKNOWN, message=message))


def misconfigured(message: str, *, code: str = "") -> Answered:
    return Answered(Answer(outcome=Outcome.MISCONFIGURED, code=code, message=message))


def unknown_token(message: str, *, code: str = "", outcome: Outcome = Outcome.FAILED) -> Answered:
    cause = Cause.CARD_ERROR if outcome is Outcome.FAILED else None
    return Answered(Answer(outcome=outcome, cause=cause, code=code, message=message, unknown_token=True))


def unknown_payment(label: str, request: RefundRequest) -> Answered:
    """Another account says the same, of a payment that the right one may have refunded already."""
    message = f"{label} does not know this payment. Is this the right account?"
    return undecided(message) if request.is_repeat else failure(Cause.TECHNICAL, message)


def read_listed(read: Callable[[], ChargeAnswer], remote_id: str) -> ChargeAnswer:
    """A list also holds other people's charges, and one that cannot be read must not hide the rest."""
    try:
        return read()
    except MALFORMED:
        return ChargeAnswer(outcome=Outcome.UNKNOWN, remote_id=remote_id, message="This charge could not be read.")


def after_capture(state: ChargeAnswer) -> ChargeAnswer:
    """What a charge's state means to someone who asked to capture it."""
    if state.outcome is Outcome.VOIDED:
        return replace(state, outcome=Outcome.FAILED, cause=Cause.TECHNICAL, message="The hold is gone.")
    if state.outcome is Outcome.AUTHORIZED:
        return replace(state, outcome=Outcome.PENDING, message="The gateway has not captured it yet.")
    return state


def after_void(state: ChargeAnswer) -> ChargeAnswer:
    """What a charge's state means to someone who asked to release it."""
    if state.outcome is Outcome.FAILED and not state.unreachable:
        return ChargeAnswer(outcome=Outcome.VOIDED, remote_id=state.remote_id)
    if state.outcome in (Outcome.AUTHORIZED, Outcome.ACTION_REQUIRED):
        return replace(state, outcome=Outcome.PENDING, message="The gateway has not released it yet.")
    return state
