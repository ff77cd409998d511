from ordering.models import Order
from subscriptions.models import Subscription
from subscriptions.work import Work


def lock_order(work: Work, order: Order) -> Order:
    """Lock it and read it afresh, after its subscription if it has one."""
    subscription = work.lock(Subscription(pk=order.subscription_id)) if order.subscription_id else None
    order = Order.objects.select_for_update(no_key=True).get(pk=order.pk)
    if subscription:
        order.subscription, order.customer = subscription, subscription.customer
        if subscription.installment_id == order.installment_id:
            order.installment = subscription.installment
    return order
