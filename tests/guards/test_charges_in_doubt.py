"""Only the answer to a first request can say that nothing was charged."""

from datetime import timedelta

import pytest

from payments.models import Charge
from subscriptions.services.lifecycle import cancel
from tests.bad_days.helpers import subscribe, taken
from tests.engine.helpers import BY, ScriptedGateway, captured, later, use_scripted_gateway
from tests.factories import DUE, at, emails, make_licence, make_subscription, sweep, sweep_until
from tests.guards.helpers import THROTTLED, TIMED_OUT, UNREACHABLE, WRONG_KEY, lose_the_reply, statuses
from tests.payments.helpers import on

pytestmark = pytest.mark.django_db
turned_away = pytest.mark.parametrize(
    "refusal", [THROTTLED, WRONG_KEY, UNREACHABLE], ids=["throttled", "wrong key", "unreachable"]
)


@turned_away
def test_a_look_up_that_is_turned_away_does_not_lose_the_payment_of_one_who_then_cancels(settings, refusal):
    use_scripted_gateway(settings, lose_the_reply, refusal)
    subscription = make_subscription()
    sweep()
    sweep(later(minutes=5))
    assert (statuses(), Charge.objects.get().status) == (["waiting"], "unknown")
    cancel(subscription, now=later(minutes=5), **BY)
    sweep_until(later(days=2))
    assert (captured(), subscription.orders.get().status) == (["30"], "placed")


@turned_away
def test_a_resend_that_is_turned_away_says_nothing_of_a_first_request_that_is_still_on_its_way(settings, refusal):
    on_its_way = []
    calls = use_scripted_gateway(settings, lambda send: on_its_way.append(send) or TIMED_OUT, None, refusal)
    subscription = make_subscription()
    sweep()
    sweep(later(minutes=5))
    assert (calls, statuses(), emails(subscription)) == (["charge", "look_up", "charge"], ["waiting"], [])
    on_its_way.pop()()
    sweep_until(later(days=2))
    assert (captured(), statuses()) == (["30"], ["succeeded"])


@pytest.mark.parametrize("can_look_up", [True, False])
@pytest.mark.parametrize(("age", "sent"), [({"hours": 22, "minutes": 59}, 2), ({"hours": 23}, 1)])
def test_a_request_is_sent_again_only_while_the_gateway_remembers_its_key(
    settings, monkeypatch, can_look_up, age, sent
):
    calls = use_scripted_gateway(settings, TIMED_OUT)
    monkeypatch.setattr(ScriptedGateway, "key_lifetime", timedelta(hours=23))
    monkeypatch.setattr(ScriptedGateway, "can_look_up", can_look_up)
    make_subscription()
    sweep()
    sweep(later(**age))
    assert calls.count("charge") == sent


@on("stripe")
def test_stripe_is_not_sent_a_key_that_it_has_forgotten(fake, timeline):
    subscribe(fake)
    fake.fail_next(503)
    timeline.sweep(DUE)
    fake.forget_keys()
    timeline.sweep(later(hours=25))
    assert (taken(fake), statuses()) == ([], ["waiting"])
    timeline.run_until("2027-07-15")
    assert (taken(fake), statuses()) == (["30.00"], ["failed", "succeeded"])


@turned_away
def test_a_slow_workers_refusal_does_not_undo_what_its_successor_sent(settings, refusal):
    def overtaken(send):
        sweep(later(minutes=5))
        return refusal

    calls = use_scripted_gateway(settings, overtaken, None, lose_the_reply)
    subscription = make_subscription()
    sweep()
    assert (calls, statuses(), emails(subscription)) == (["charge", "look_up", "charge"], ["waiting"], [])
    sweep_until(later(days=2))
    assert (captured(), statuses()) == (["30"], ["succeeded"])


@on("external")
def test_a_payment_that_went_through_among_many_unknown_cards_is_kept(fake, timeline):
    for number in range(10):
        subscribe(fake, f"tok_deleted_{number}")
    paid = subscribe(fake)
    timeline.sweep(DUE)
    assert (taken(fake), paid.orders.get().status, statuses().count("deferred")) == (["30.00"], "placed", 10)


def test_a_debit_that_never_arrived_is_not_sent_again_once_the_licence_is_cancelled(settings):
    use_scripted_gateway(settings, TIMED_OUT)
    licence = make_licence()
    sweep_until("2027-12-26 06:00")
    cancel(licence, now=at("2027-12-26 06:01"), **BY)
    sweep_until("2027-12-27")
    assert (captured(), statuses()[-1]) == ([], "failed")
