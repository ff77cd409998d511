from ordering.models import Order
from payments.services.refunds import promise_refund
from tests.factories import DUE, fresh, make_subscription, sweep


def paid_order():
    make_subscription()
    sweep()
    return Order.objects.get()


def test_staff_record_a_part_chargeback_and_then_its_win(staff):
    order = paid_order()
    assert "at most $30.00" in staff.do(order, "chargeback", amount="31").text
    staff.do(order, "chargeback", amount="10")
    page = staff.open(order).text
    assert ("Part charged back" in page, "Record as won" in page, fresh(order.charge).charged_back) == (True, True, 10)
    staff.do(order, "dispute-won", order.charge.disputes.get())
    page = staff.open(order).text
    assert ("Part charged back" in page, "Record as won" in page, fresh(order.charge).charged_back) == (False, False, 0)


def test_staff_settle_a_refund_that_has_no_answer(staff):
    order = paid_order()
    refund = promise_refund(order.charge, actor="test", now=DUE)
    assert "Settle by hand" in staff.open(order).text
    staff.do(order, "settle-refund", refund, happened="yes")
    assert (fresh(refund).status, fresh(order.charge).refunded) == ("done", 30)
