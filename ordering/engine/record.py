"""Step three: lock, read again, and write down what the answers mean."""

from collections.abc import Sequence

from notifications.common.rows import OneOf
from ordering.engine.jobs import Job
from ordering.engine.stages import Stages
from ordering.models import Attempt, Order, Stage
from ordering.stores.builtin import give_stock_back
from payments.models import PaymentMethod
from payments.outcomes import Answer, Outcome
from subscriptions.models import Installment, Subscription
from subscriptions.work import Work

Answered = tuple[Job, Answer]


def record(work: Work, answered: Sequence[Answered]) -> list[Job]:
    """Returns the jobs that were still ours. For the others, whoever took them over finds the answer again."""
    lock_subscriptions(work, [job for job, _ in answered])
    _lock_lone_orders([job.order for job, _ in answered])
    attempts = Attempt.objects.filter(OneOf("pk", (job.attempt.pk for job, _ in answered)), finished_at=None)
    turns = dict(attempts.order_by("pk").select_for_update(no_key=True).values_list("pk", "turn"))
    ours = [(job, answer) for job, answer in answered if turns.get(job.attempt.pk) == job.attempt.turn]
    stages = Stages(work, _lock_declined_methods(ours))
    for job, answer in ours:
        stages.advance(job, answer)
    jobs = [job for job, _ in ours]
    give_stock_back(
        [job.order for job in jobs if job.attempt.status in (Attempt.Status.FAILED, Attempt.Status.DEFERRED)]
    )
    return jobs


def lock_subscriptions(work: Work, jobs: Sequence[Job]) -> None:
    """A subscription may have been cancelled or edited during the call. Its order cannot have changed."""
    orders = [job.order for job in jobs if job.order.subscription_id]
    wanted = Subscription.objects.filter(OneOf("pk", (order.subscription_id for order in orders))).order_by("pk")
    subscriptions = {subscription.pk: subscription for subscription in work.lock_all(wanted)}
    installments = {s.installment.pk: s.installment for s in subscriptions.values() if s.installment}
    installments |= Installment.objects.in_bulk({order.installment_id for order in orders} - installments.keys())
    for order in orders:
        order.subscription = subscriptions[order.subscription_id or 0]
        order.installment = installments[order.installment_id or 0]
        order.customer = order.subscription.customer


def _lock_lone_orders(orders: Sequence[Order]) -> None:
    """With no subscription to queue at, a webhook could hold the order while we hold its attempt."""
    lone = Order.objects.filter(pk__in=[order.pk for order in orders if not order.subscription_id])
    list(lone.order_by("pk").select_for_update(no_key=True).values_list("pk"))


def _lock_declined_methods(answered: Sequence[Answered]) -> dict[int, PaymentMethod]:
    declined = [
        job.attempt.method_id or 0
        for job, answer in answered
        if answer.outcome is Outcome.FAILED and job.attempt.stage == Stage.PAY
    ]
    methods = PaymentMethod.objects.filter(pk__in=declined).order_by("pk").select_for_update(no_key=True)
    return {method.pk: method for method in methods}
