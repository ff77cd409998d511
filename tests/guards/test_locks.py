"""Two connections are at one row at once. The first has read it, and is held before it writes."""

from datetime import date
from decimal import Decimal
from functools import partial

import pytest

from notifications.common.errors import Refused
from notifications.models import Event
from ordering.engine.driving import take_over
from ordering.models import Attempt, Order
from ordering.services.attempts import check_attempt, order_now, place_order
from ordering.services.orders import cancel_order
from ordering.services.restores.adopting import adopt
from payments.gateways.base import SavedMethod
from payments.models import Charge, PaymentMethod, Refund, Reversal
from payments.services.methods import remove_method, update_method
from payments.services.notices import apply_waiting_reversals
from payments.services.refunds import promise_refund
from tests.engine.helpers import captured, later, stock, use_scripted_gateway
from tests.factories import DUE, fresh, make_customer, make_method, make_product, make_subscription, sweep
from tests.guards.helpers import forgotten_payment, lone_order, lose_the_reply, statuses
from tests.proofs.racing import WRITE, Race

pytestmark = pytest.mark.django_db(transaction=True)
BY = {"actor": "test", "now": DUE}


def race(first, second, *, after_reading="", before=""):
    """Returns what each gave, or its refusal."""

    def hold_when(earlier, sql):
        has_read = not after_reading or any(f'FROM "{after_reading}"' in each for each in earlier)
        return has_read and WRITE.match(sql) and before in sql

    both = Race().run(first, second, hold_when=hold_when)
    return [each.exception() if isinstance(each.exception(), Refused) else each.result() for each in both]


def paid_charge():
    return order_now(make_subscription(), **BY).charge


def test_the_last_one_on_the_shelf_is_sold_once():
    shelf = stock(make_product(tracks_stock=True), 1)
    ordering = [partial(order_now, make_subscription(product=shelf.product), **BY) for _ in range(2)]
    first, second = race(*ordering, after_reading="ordering_stocklevel")
    assert (first.status, second.cause) == ("succeeded", "out_of_stock")
    assert (captured(), fresh(shelf).quantity) == (["30"], 0)


def test_stock_that_goes_back_does_not_wipe_out_a_sale_made_at_that_moment():
    shelf = stock(make_product(tracks_stock=True), 10)
    returned = order_now(make_subscription(product=shelf.product, quantity=3), **BY).order
    buying = partial(order_now, make_subscription(product=shelf.product), **BY)
    race(partial(cancel_order, returned, **BY), buying, after_reading="ordering_stocklevel")
    assert fresh(shelf).quantity == 9


def test_two_refunds_at_once_cannot_promise_more_than_was_paid():
    refunding = partial(promise_refund, paid_charge(), amount=Decimal(20), **BY)
    _, refusal = race(refunding, refunding, after_reading="payments_refund")
    assert Refund.objects.count() == 1
    assert "at most" in refusal.message


def test_a_refund_that_was_reported_early_is_booked_by_one_of_two_sweeps():
    charge = paid_charge()
    Reversal.objects.create(gateway="sandbox", charge_key=charge.key, amount=10, outcome="done", received_at=DUE)
    applying = partial(apply_waiting_reversals, now=DUE)
    race(applying, applying, after_reading="payments_reversal")
    assert fresh(charge).refunded == 10


def test_an_order_with_no_subscription_is_placed_once_by_two_people():
    placing = partial(place_order, lone_order(), **BY)
    _, refusal = race(placing, placing, after_reading="ordering_orderline")
    assert (captured(), type(refusal)) == (["30"], Refused)


def test_an_order_with_no_subscription_gets_its_owed_retry_from_one_of_two_sweeps():
    order = lone_order(retry_at=DUE)
    race(sweep, sweep, after_reading="ordering_orderline")
    assert (captured(), statuses(), fresh(order).status) == (["30"], ["succeeded"], Order.Status.PLACED)
    assert not Event.objects.filter(type="staff.alerted").exists()


def test_a_waiting_attempt_is_taken_over_by_one_of_two_askers(settings):
    calls = use_scripted_gateway(settings, lose_the_reply)
    asking = partial(check_attempt, order_now(make_subscription(), **BY), **BY)
    race(asking, asking, after_reading="ordering_attempt")
    assert (calls, statuses()) == (["charge", "look_up"], ["succeeded"])


def test_an_attempt_whose_answer_is_being_recorded_is_not_taken_over():
    def taking_over():
        return take_over(Attempt.objects.filter(finished_at=None), now=later(minutes=5), is_check=True)

    ordering = partial(order_now, make_subscription(), **BY)
    attempt, taken = race(ordering, taking_over, after_reading="payments_sandboxcharge", before="ordering_")
    assert (attempt.status, taken) == ("succeeded", [])


def test_two_declines_of_one_card_at_once_both_count_towards_its_limit():
    customer = make_customer()
    card = make_method(customer, "tok_soft_decline")
    ordering = [partial(order_now, make_subscription(customer=customer, payment_method=card), **BY) for _ in range(2)]
    race(*ordering, before="payments_paymentmethod")
    assert (Charge.objects.count(), len(fresh(card).recent_declines)) == (2, 2)


def test_a_new_expiry_date_does_not_bring_back_a_card_that_is_removed_at_that_moment():
    card = make_method(make_customer())
    renewed = SavedMethod(token=card.token, expires_on=date(2031, 2, 28))
    updating, removing = partial(update_method, card, saved=renewed, **BY), partial(remove_method, card, **BY)
    race(updating, removing, after_reading="payments_paymentmethod")
    assert (fresh(card).removed_at, fresh(card).expires_on) == (DUE, renewed.expires_on)


def test_one_token_saved_twice_at_once_is_one_card():
    saving = partial(make_method, make_customer(), "tok_twice")
    race(saving, saving, after_reading="payments_paymentmethod")
    assert PaymentMethod.objects.count() == 1


def test_a_forgotten_payment_is_adopted_by_one_of_two_workers():
    adopting = partial(adopt, forgotten_payment(make_subscription()), since=DUE, now=DUE)
    first, second = race(adopting, adopting, after_reading="payments_charge")
    assert (first.kind, second, statuses()) == ("adopted", None, ["succeeded"])
