from datetime import timedelta
from decimal import Decimal

import pytest

from notifications.models import Event
from ordering.engine import driving
from ordering.models import Order
from ordering.services import attempts, copies
from ordering.tasks import run_copies
from payments.gateways.sandbox import set_answer
from payments.models import SandboxCharge
from subscriptions.models import StoreConfiguration
from tests.checkout.helpers import BY, adjustment, buy, contents, line, token
from tests.factories import BOUGHT, fresh, sweep

pytestmark = pytest.mark.django_db
LATER = BOUGHT + timedelta(minutes=6)


class Killed(BaseException):
    pass


def test_the_task_places_a_copy_at_the_same_amounts(time_machine):
    source = buy(line("monthly"), adjustment("-1"), adjustment("-4", is_gift_card=True), shipping=Decimal(3)).order
    copy = copies.request_copy(source, **BY)
    assert (copy.status, copy.target_order) == ("pending", None)

    time_machine.move_to(BOUGHT)
    run_copies()

    copy = fresh(copy)
    assert (copy.status, copy.errors, copy.target_order.charge.amount) == ("completed", [], 12)
    assert contents(copy.target_order.lines) == [("Green tea", 1, 10), ("Discount", 1, -1)]
    assert Event.objects.get(type="copy.completed").data["target_order"] == copy.target_order.public_id
    assert fresh(source).status == "placed"


def test_a_draft_can_replace_its_source():
    source = buy().order
    copy = copies.request_copy(source, place_target_order=False, cancel_source_order=True, **BY)
    sweep(BOUGHT)
    assert (fresh(copy).status, fresh(copy).target_order.status) == ("completed", "draft")
    assert (fresh(source).status, fresh(source).charge.refunded) == ("cancelled", 10)
    assert not fresh(copy).target_order.attempts.exists()


def test_a_declined_copy_logs_why_and_keeps_its_source():
    source = buy(payment=token("tok_soft_decline")).order
    copy = copies.request_copy(source, cancel_source_order=True, **BY)
    sweep(BOUGHT)
    sweep(LATER)
    copy = fresh(copy)
    assert (copy.status, [error["error_class"] for error in copy.errors]) == ("failed", ["soft_decline"])
    assert (copy.target_order.status, copy.target_order.attempts_count) == ("pending", 1)
    assert fresh(source).status == "placed"


def test_a_lost_reply_keeps_it_in_progress_until_the_gateway_is_asked():
    copy = copies.request_copy(buy().order, **BY)
    set_answer("tok_ok", "lost_reply")
    sweep(BOUGHT)
    assert fresh(copy).status == "in_progress"
    sweep(LATER)
    assert (fresh(copy).status, SandboxCharge.objects.count()) == ("completed", 1)


@pytest.mark.parametrize(
    ("module", "step"),
    [(copies, "target_of"), (copies, "place_order"), (attempts, "drive"), (driving, "record"), (copies, "_end")],
)
def test_a_worker_killed_at_any_step_orders_once(monkeypatch, module, step):
    def die(*args, **kwargs):
        raise Killed

    copy = copies.request_copy(buy().order, **BY)
    with monkeypatch.context() as patch:
        patch.setattr(module, step, die)
        with pytest.raises(Killed):
            copies.run_due_copies(lambda: BOUGHT)

    sweep(LATER)

    assert fresh(copy).status == "completed"
    assert (Order.objects.get(kind="copy").status, SandboxCharge.objects.count()) == ("placed", 1)


def test_a_copy_that_keeps_raising_fails_and_holds_up_no_other(monkeypatch):
    broken, sound = (copies.request_copy(buy().order, **BY) for _ in range(2))
    real = copies.target_of
    monkeypatch.setattr(copies, "target_of", lambda copy, now: 1 / 0 if copy == broken else real(copy, now))
    for turn in range(3):
        sweep(BOUGHT + turn * copies.LEASE)
    assert (fresh(broken).status, len(fresh(broken).errors), fresh(sound).status) == ("failed", 3, "completed")


def test_a_restored_database_copies_nothing():
    copy = copies.request_copy(buy().order, **BY)
    StoreConfiguration.objects.update(site_url="https://elsewhere.example.com")
    sweep(BOUGHT)
    assert fresh(copy).status == "pending"
