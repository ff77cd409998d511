"""What follows for an order itself when it is paid, or given up."""

from collections.abc import Sequence

from notifications.common.related import grouped
from ordering.models import LicenceKey, Order, OrderLine
from subscriptions.work import Work


def owe_keys(work: Work, order: Order, lines: Sequence[OrderLine]) -> None:
    """Call this once, in the transaction that makes the order paid."""
    for product, same in grouped(
        (line for line in lines if line.product and line.product.key_source), "product"
    ).items():
        work.save(
            LicenceKey(order=order, product=product, quantity=sum(line.quantity for line in same), due_at=work.now)
        )


def close_order(work: Work, order: Order, status: Order.Status, reason: str) -> None:
    if order.closed_at is None:
        work.save(order)
        order.status, order.closed_at, order.retry_at = status, work.now, None
        stop_putting_off(order)
        summary = f"Order {order} {order.get_status_display().lower()}. {reason}".strip()
        work.news.event(f"order.{status.value}", order.about, summary, {"number": order.number, "reason": reason})


def stop_putting_off(order: Order) -> None:
    order.put_off_at, order.put_off_for, order.put_off_by = None, "", ""
