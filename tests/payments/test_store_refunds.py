from decimal import Decimal

import pytest

from ordering.models import Order, StoreReport
from ordering.services.store_reports import apply_store_reports
from payments.outcomes import Answer, Outcome
from payments.services.refunds import promise_refund, record_refund_answer
from tests.factories import DUE, fresh, make_subscription, sweep

pytestmark = pytest.mark.django_db


@pytest.mark.parametrize("ours_ends", [Outcome.DONE, Outcome.FAILED])
def test_a_stores_refund_is_booked_once_however_our_waiting_one_ends(ours_ends):
    make_subscription()
    sweep()
    Order.objects.update(kind=Order.Kind.CHECKOUT, subscription=None, installment=None, remote_id="7")
    order = Order.objects.get()
    order.charge.made_elsewhere = True
    order.charge.save()
    ours = promise_refund(order.charge, actor="test", now=DUE)
    StoreReport.objects.create(
        store=order.market.store, remote_id="7", refunded=Decimal(30), is_cancelled=False, received_at=DUE
    )
    apply_store_reports(now=DUE)
    record_refund_answer(ours, Answer(outcome=ours_ends), now=DUE)
    apply_store_reports(now=DUE)
    assert (fresh(order.charge).refunded, StoreReport.objects.count()) == (30, 0)
