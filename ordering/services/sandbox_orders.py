from ordering.models import Order


def is_sandbox_order(order: Order) -> bool:
    """Nobody should ship it: the sandbox paid for it, or is what would."""
    payment = order.charge or order.payment_method
    return bool(payment and payment.is_sandbox)
