"""Webhooks, returns from the bank and lists that must not be taken at their word."""

import pytest

from payments.gateways import get_gateway
from payments.gateways.base import ChargePage
from payments.models import Charge
from payments.outcomes import Answer, Outcome
from payments.services.confirmations import finish_confirmation
from payments.services.listing import Unanswered, pages_of_charges
from tests.bad_days.helpers import alerts, subscribe
from tests.engine.helpers import use_scripted_gateway
from tests.factories import DUE, make_subscription, sweep
from tests.guards.helpers import TIMED_OUT, UNREACHABLE, statuses
from tests.payments.helpers import PRICE, on

pytestmark = pytest.mark.django_db


@on("external")
def test_bad_news_that_is_delivered_twice_alerts_once_and_a_strangers_payment_is_passed_over(fake, deliver, timeline):
    subscribe(fake)
    timeline.sweep(DUE)
    fake.payments[0].status = "voided"
    ours, strangers = (fake.result_webhook(each) for each in (fake.payments[0], fake.checkout_payment(PRICE)))
    assert [deliver(each) for each in (ours, ours, strangers)] == [200] * 3
    assert len(alerts()) == 1


@pytest.fixture
def confirmations(settings, monkeypatch):
    """The gateway's answers to the customer's returns. Each return that is sent on uses one up."""
    use_scripted_gateway(settings, TIMED_OUT)
    make_subscription()
    sweep()
    answers = []
    monkeypatch.setattr(get_gateway("sandbox"), "finish_confirmation", lambda request, params: answers.pop(0))
    return answers


@pytest.mark.parametrize("answer", [TIMED_OUT, UNREACHABLE])
def test_only_the_first_return_from_the_bank_is_sent_on_and_no_answer_fails_nothing(confirmations, answer):
    confirmations += [answer, Answer(outcome=Outcome.CAPTURED)]
    for _ in range(2):
        finish_confirmation(Charge.objects.get(), params={}, now=DUE)
    assert (len(confirmations), statuses()) == (1, ["waiting"])


def test_a_return_from_the_bank_takes_nothing_once_the_charge_is_given_up(confirmations):
    confirmations.append(Answer(outcome=Outcome.CAPTURED))
    Charge.objects.update(status="voided")
    finish_confirmation(Charge.objects.get(), params={}, now=DUE)
    assert len(confirmations) == 1


@pytest.mark.parametrize("outcome", [Outcome.NOT_FOUND, Outcome.THROTTLED, Outcome.UNKNOWN])
def test_a_list_that_breaks_off_is_not_taken_as_complete_or_as_absent(monkeypatch, outcome):
    gateway, pages = get_gateway("sandbox"), {"": ChargePage(outcome=Outcome.DONE, next_cursor="2")}
    monkeypatch.setattr(gateway, "list_charges", lambda since, cursor: pages.get(cursor, ChargePage(outcome=outcome)))
    with pytest.raises(Unanswered):
        list(pages_of_charges(gateway, DUE))
