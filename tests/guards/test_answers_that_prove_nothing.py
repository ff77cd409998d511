"""An answer counts only for what it can show, at the stage at which it comes."""

import uuid
from decimal import Decimal

import pytest

from ordering.engine.gaps import gaps_to_ask_about, mark_alive
from ordering.models import BulkJob, Gap, Order, TaxRate
from ordering.services.restores.adopting import adopt
from ordering.services.restores.confirming import confirm_restore
from ordering.services.restores.searching import Lead, look_up
from ordering.stores import get_store
from ordering.stores.base import Placement, Quote
from payments.gateways import get_gateway
from payments.gateways.base import ChargeAnswer, ChargeNotice, WebhookRequest
from payments.models import Charge, Refund
from payments.outcomes import Cause, Outcome
from payments.services.confirmations import finish_confirmation
from payments.services.listing import Unanswered
from payments.services.notices import receive_webhook
from payments.signals import charge_answered
from subscriptions.services.lifecycle import cancel
from tests.bad_days.helpers import only_in
from tests.engine.helpers import BY, later, next_date, use_scripted_gateway
from tests.factories import DUE, at, configure, fresh, make_licence, make_product, make_subscription, sweep
from tests.guards.helpers import THROTTLED, TIMED_OUT, UNREACHABLE, WRONG_KEY, forgotten_payment, statuses
from tests.payments.helpers import on

pytestmark = pytest.mark.django_db
NOT_FOUND = ChargeAnswer(outcome=Outcome.NOT_FOUND)
DOWN = {"outcome": Outcome.FAILED, "cause": Cause.TECHNICAL, "unreachable": True}


@pytest.fixture
def in_store(shop, timeline):
    subscription = make_subscription(product=make_product(sku="COFFEE"), price="18.00")
    mark_alive(timeline.go(DUE))
    return subscription


def answer_with(monkeypatch, connector, call, answer):
    """Returns the requests that it gets."""
    requests = []
    monkeypatch.setattr(connector, call, lambda request: requests.append(request) or answer)
    return requests


@pytest.mark.parametrize(("script", "status"), [([UNREACHABLE], "failed"), ([TIMED_OUT, UNREACHABLE], "waiting")])
def test_a_refused_connection_fails_a_charge_but_not_a_look_up(settings, script, status):
    make_subscription()
    use_scripted_gateway(settings, *script)
    sweep()
    sweep(later(minutes=5))
    assert statuses() == [status]


@only_in("woocommerce")
def test_a_store_that_is_down_for_the_quote_fails_the_attempt_with_nothing_to_cancel(shop, in_store, monkeypatch):
    answer_with(monkeypatch, get_store(shop.name), "quote", Quote(**DOWN))
    cancels = answer_with(monkeypatch, get_store(shop.name), "cancel", NOT_FOUND)
    sweep()
    assert (statuses(), cancels) == (["failed"], [])


@only_in("woocommerce")
def test_a_failed_quote_that_left_something_in_the_store_is_taken_back(shop, in_store, monkeypatch):
    answer_with(monkeypatch, get_store(shop.name), "quote", Quote(outcome=Outcome.FAILED, state={"cart": "1"}))
    cancels = answer_with(monkeypatch, get_store(shop.name), "cancel", NOT_FOUND)
    sweep()
    assert (statuses(), len(cancels)) == (["failed"], 1)


@only_in("woocommerce")
def test_a_store_that_is_down_for_the_placing_fails_the_attempt(shop, in_store, monkeypatch):
    answer_with(monkeypatch, get_store(shop.name), "place", Placement(**DOWN))
    sweep()
    assert (statuses(), Charge.objects.get().status) == (["failed"], "voided")


@only_in("woocommerce")
def test_a_gateway_that_is_down_for_the_capture_is_waited_for(shop, in_store, monkeypatch):
    answer_with(monkeypatch, get_gateway("sandbox"), "capture", UNREACHABLE)
    sweep()
    assert (statuses(), len(shop.standing)) == (["waiting"], 1)


@only_in("woocommerce")
def test_a_capture_that_was_refused_and_then_taken_goes_back_with_its_order(shop, in_store, monkeypatch):
    refusal = ChargeAnswer(outcome=Outcome.FAILED, cause=Cause.AUTHENTICATION_REQUIRED)
    answer_with(monkeypatch, get_gateway("sandbox"), "capture", refusal)
    answer_with(monkeypatch, get_gateway("sandbox"), "void", ChargeAnswer(outcome=Outcome.CAPTURED))
    sweep()
    assert (statuses(), shop.standing, Refund.objects.count()) == (["failed"], [], 1)


@pytest.mark.parametrize(("is_cancelled", "resent"), [(False, ["charge"]), (True, [])])
def test_an_empty_look_up_resends_once_and_not_after_a_cancel(settings, is_cancelled, resent):
    subscription = make_subscription()
    calls = use_scripted_gateway(settings, TIMED_OUT, NOT_FOUND, NOT_FOUND)
    sweep()
    if is_cancelled:
        cancel(subscription, now=DUE, **BY)
    sweep(later(minutes=5))
    assert (calls, statuses()) == (["charge", "look_up", *resent], ["waiting"])


@pytest.mark.parametrize(("hours", "is_asked_again"), [(-1, False), (1, True), (None, True)])
def test_only_a_payment_since_a_doubted_gap_closed_vouches_for_it(hours, is_asked_again):
    make_subscription()
    sweep()
    closed_at = None if hours is None else later(hours=hours)
    Gap.objects.create(role="gateway", name="sandbox", started_at=DUE, closed_at=closed_at, is_doubted=True)
    assert bool(gaps_to_ask_about()) == is_asked_again


def test_an_adopted_payment_off_the_schedule_anchors_a_delivery_there():
    subscription = make_subscription()
    adopt(forgotten_payment(subscription, "2027-07-05"), since=DUE, now=DUE)
    assert next_date(subscription) == "2027-08-05"


def test_an_adopted_payment_that_is_unfinished_leaves_a_licences_timetable_alone():
    licence = make_licence()
    found = forgotten_payment(licence, "2028-01-15", outcome=Outcome.PENDING, amount=Decimal(100))
    adopt(found, since=DUE, now=at("2027-12-27"))
    assert next_date(licence) == "2027-12-16"


@pytest.mark.parametrize(("is_draft", "tax"), [(False, 3), (True, 0)])
def test_an_adopted_order_is_priced_afresh_unless_it_was_settled_as_a_draft(is_draft, tax):
    subscription = make_subscription(place_target_order=not is_draft)
    if is_draft:
        sweep()
    TaxRate.objects.create(name="Tax", percent=10)
    adopt(forgotten_payment(subscription, amount=Decimal(30 + tax)), since=DUE, now=DUE)
    assert (Order.objects.get().tax, Order.objects.get().lines.count()) == (tax, 1)


@only_in("woocommerce")
def test_an_adopted_hold_that_is_released_asks_for_no_retry_by_hand(in_store):
    configure(automatic_ordering=False)
    adopt(forgotten_payment(in_store, outcome=Outcome.AUTHORIZED, amount=Decimal(18)), since=DUE, now=DUE)
    sweep()
    assert (statuses(), Order.objects.get().retry_at, fresh(in_store).retry_at) == (["deferred"], None, None)


@on("external")
def test_confirming_a_store_that_is_not_on_hold_stops_no_bulk_job(fake):
    job = BulkJob.objects.create(once=uuid.uuid4(), kind="cancel", actor="test", created_at=DUE, total=1)
    Gap.objects.create(role="gateway", name="external", started_at=DUE, asked_at=DUE, outcome="failed")
    assert confirm_restore(now=DUE, **BY).unanswered == []
    assert fresh(job).finished_at is None


@pytest.mark.parametrize("answer", [UNREACHABLE, TIMED_OUT, THROTTLED, WRONG_KEY])
def test_a_look_up_with_no_answer_does_not_clear_a_period(settings, answer):
    subscription = make_subscription()
    lead = forgotten_payment(subscription).lead
    use_scripted_gateway(settings, answer)
    with pytest.raises(Unanswered):
        look_up(get_gateway("sandbox"), DUE, [Lead(lead.owner, lead.period, lead.reference, lead.key, subscription)])


@pytest.fixture
def charge(settings):
    make_subscription()
    use_scripted_gateway(settings, TIMED_OUT)
    sweep()
    return Charge.objects.get()


@pytest.fixture
def passed_on():
    outcomes = []

    def note(answer, **_):
        outcomes.append(answer.outcome)

    charge_answered.connect(note)
    yield outcomes
    charge_answered.disconnect(note)


@pytest.mark.parametrize(
    ("stored", "said", "captures_itself", "expected"),
    [
        ({}, "authorized", True, ["captured"]),
        ({}, "authorized", False, ["authorized"]),
        ({"capture": False}, "authorized", True, ["authorized"]),
        ({"made_elsewhere": True}, "captured", False, []),
        ({"status": "captured"}, "captured", False, []),
        ({"status": "captured"}, "authorized", False, []),
        ({"status": "voided"}, "pending", False, []),
        ({"status": "voided"}, "captured", False, ["captured"]),
    ],
)
def test_a_webhook_is_passed_on_only_if_it_is_news(
    charge, passed_on, monkeypatch, stored, said, captures_itself, expected
):
    Charge.objects.update(remote_id="ch_1", **stored)
    answer = ChargeAnswer(outcome=Outcome(said), remote_id="ch_1", amount=charge.amount)
    notice = ChargeNotice(id="1", charge_key=str(charge.key), answer=answer, captures_itself=captures_itself)
    gateway = get_gateway("sandbox")
    answer_with(monkeypatch, gateway, "read_webhook", [notice])
    receive_webhook(gateway, WebhookRequest(body=b"", headers={}), now=DUE)
    assert passed_on == expected


@pytest.mark.parametrize(
    ("answer", "expected"), [(UNREACHABLE, []), (NOT_FOUND, []), (ChargeAnswer(outcome=Outcome.FAILED), ["failed"])]
)
def test_only_a_definite_answer_to_a_return_from_the_bank_counts(charge, passed_on, monkeypatch, answer, expected):
    monkeypatch.setattr(get_gateway("sandbox"), "finish_confirmation", lambda request, params: answer)
    finish_confirmation(charge, params={}, now=DUE)
    assert passed_on == expected
