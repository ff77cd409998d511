"""A form that was opened before someone else's change cancels nothing."""

from ordering.services import cancel_requests
from payments.models import Refund
from subscriptions.services import lifecycle
from tests.admin.test_plans import make_plan, sold_on
from tests.factories import BOUGHT, fresh


def test_refunding_the_rest_leaves_alone_one_that_was_resumed_meanwhile(staff):
    subscription = sold_on(make_plan(prepaid_deliveries=3))
    staff.do(subscription, "cancel")
    earlier = staff.start(subscription, "refund-what-is-left")
    lifecycle.resume(subscription, actor="customer", now=BOUGHT)
    assert "It is running again" in earlier.send().text
    assert (fresh(subscription).status, fresh(subscription).prepaid_left, Refund.objects.count()) == ("active", 2, 0)
    staff.do(subscription, "cancel")
    assert "Refunded $60.00." in staff.do(subscription, "refund-what-is-left").text


def test_a_request_that_was_dismissed_meanwhile_is_not_carried_out(staff):
    subscription = sold_on(make_plan())
    request = cancel_requests.ask_to_cancel(email=subscription.customer.email, now=BOUGHT)
    earlier = staff.start(request, "carry-out")
    staff.do(request, "dismiss", note="She did not send it.")
    assert "dealt with already" in earlier.send().text
    assert fresh(subscription).status == "active"
