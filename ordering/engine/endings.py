"""How an attempt ends, and what every ending records, whatever kind of order it was for."""

from ordering import mail
from ordering.engine import deliveries, licences
from ordering.engine.closing import close_order, owe_keys
from ordering.engine.jobs import Job
from ordering.models import Attempt, Order
from payments.outcomes import Cause
from subscriptions.models import Installment, Status, Subscription
from subscriptions.services.editing import edit_locked
from subscriptions.work import Work


def succeed(work: Work, job: Job) -> None:
    attempt, order, subscription, installment = job.attempt, job.order, job.subscription, job.installment
    _finish(work, job, Attempt.Status.SUCCEEDED)
    order.status, order.placed_at = Order.Status.PLACED, work.now
    order.charge, order.payment_method = attempt.charge, attempt.method
    if attempt.charge or order.total == 0:
        order.paid_at = work.now
        owe_keys(work, order, job.lines)
    total = work.rules.show_money(order.total, order.currency)
    without_charge = "nothing to pay" if order.paid_at else "to be paid by transfer"
    how = f"paid with {attempt.method}" if attempt.charge else without_charge
    work.news.event(
        "order.placed",
        order.about,
        f"Order {order} placed: {total}, {how}.",
        _facts(job) | {"paid": bool(order.paid_at)},
    )
    if subscription is None or installment is None:
        mail.order_placed(work, job)
        return
    subscription.runs_count += 1
    subscription.last_run_at, subscription.succeeded_on_last_run = work.now, True
    _keep_method(work, job, subscription)
    held_the_schedule = installment.is_open
    work.save(installment).status = Installment.Status.FULFILLED
    if subscription.is_licence:
        licences.after_payment(work, job, subscription, installment)
    else:
        deliveries.after_order(work, job, subscription, installment, held_the_schedule=held_the_schedule)


def end_without_order(work: Work, job: Job) -> None:
    """It failed, was put off, or only had a renewal order to make."""
    subscription, installment = job.subscription, job.installment
    if job.attempt.cause:
        _fail(work, job)
    elif job.attempt.resume_at:
        _put_off(work, job)
    elif subscription and installment:
        _finish(work, job, Attempt.Status.SUCCEEDED)
        if not job.is_called_off:
            licences.after_order_made(work, job, subscription, installment)
    if installment and not installment.is_owed:
        close_order(work, job.order, Order.Status.CANCELLED, "Its installment was given up.")


def _fail(work: Work, job: Job) -> None:
    attempt, order, subscription, installment = job.attempt, job.order, job.subscription, job.installment
    cause = Cause(attempt.cause)
    _finish(work, job, Attempt.Status.FAILED)
    headline = f"Order {order} failed: {cause.label.lower()}"
    data = _facts(job) | {"error_class": cause.value, "code": attempt.code, "detail": attempt.detail}
    work.news.event("order.failed", order.about, f"{headline}. {attempt.detail}", data)
    work.news.alert_staff(headline, order.about, attempt.detail)
    if subscription is None or installment is None:
        return
    subscription.errors_count += 1
    subscription.last_run_at, subscription.succeeded_on_last_run = work.now, False
    subscription.last_error_class, subscription.last_error = cause, attempt.detail
    work.save(installment).last_cause = cause
    if job.is_called_off:
        return
    if attempt.counts:
        installment.count_failure(cause, work.now)
        (licences if subscription.is_licence else deliveries).after_failure(work, job, subscription, installment)
    elif cause == Cause.AUTHENTICATION_REQUIRED and not attempt.return_url:
        mail.order_failed(work, job, next_step="")


def _put_off(work: Work, job: Job) -> None:
    attempt, order = job.attempt, job.order
    _finish(work, job, Attempt.Status.DEFERRED)
    work.news.event("order.deferred", order.about, f"Order {order} was put off. {attempt.detail}", _facts(job))
    if job.subscription and attempt.counts and not job.is_called_off:
        job.subscription.retry_at = attempt.resume_at


def _finish(work: Work, job: Job, status: Attempt.Status) -> None:
    job.attempt.status, job.attempt.finished_at, job.attempt.check_at = status, work.now, None
    job.order.in_flight = False
    if job.subscription:
        work.save(job.subscription).in_flight = False


def _keep_method(work: Work, job: Job, subscription: Subscription) -> None:
    method = job.attempt.method
    if (
        job.attempt.keeps_method
        and method
        and method.can_be_charged_unattended
        and subscription.status != Status.EXPIRED
    ):
        edit_locked(work, subscription, {"payment_method": method})


def _facts(job: Job) -> dict[str, object]:
    order, charge = job.order, job.attempt.charge
    return {
        **order.facts,
        "attempt": job.attempt.number,
        "trigger": str(job.attempt.trigger),
        "sandbox": bool(charge and charge.is_sandbox),
    }
