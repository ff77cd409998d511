"""Starting attempts, inside the transaction that holds their subscriptions' locks."""

from collections.abc import Sequence

from notifications.common.rows import unsaved
from ordering.engine.building import Built, price_orders
from ordering.engine.jobs import Job
from ordering.engine.stages import Stages
from ordering.models import Attempt, Order, OrderLine, Trigger
from ordering.stores.builtin import BuiltInStore
from payments.calls import look_up_gap
from payments.outcomes import Outcome
from subscriptions.work import Work


def new_job(work: Work, built: Built, trigger: Trigger) -> Job:
    order, lines = built
    order.attempts_count += 1
    attempt = unsaved(
        Attempt,
        order=order,
        number=order.attempts_count,
        trigger=trigger,
        method=order.payment_method,
        actor=work.actor,
        started_at=work.now,
    )
    return Job(attempt, lines)


def start_jobs(work: Work, jobs: Sequence[Job]) -> None:
    """Whatever needs no outside call is settled here and now. The rest is ready to be sent once this commits."""
    store, stages = BuiltInStore(line for job in jobs for line in job.lines), Stages(work)
    for job in jobs:
        order = job.order
        order.in_flight, job.attempt.check_at = True, work.now + look_up_gap(0)
        work.save_all((order, job.attempt))
        if order.status == Order.Status.DRAFT and not job.only_makes_the_order:
            order.status = Order.Status.PENDING
        if job.subscription:
            work.save(job.subscription).in_flight = True
            job.subscription.set_aside_at = None
        note_bundle_parts(work, job.lines, store)
        quote = store.refusal(order, job.lines)
        if quote is None and not order.market.has_outside_store:
            quote = store.quote(order, job.lines)
        if quote is None:
            continue
        if quote.outcome is Outcome.FAILED and not order.is_promised:
            # The failure's email and page still show what the order would come to.
            price_orders([(order, job.lines)], store)
        wants_stock = not job.only_makes_the_order
        stages.advance(job, quote)
        if wants_stock and job.attempt.status in (Attempt.Status.SENDING, Attempt.Status.SUCCEEDED):
            store.take_stock(work, order, job.lines)


def note_bundle_parts(work: Work, lines: Sequence[OrderLine], store: BuiltInStore) -> None:
    for line in lines:
        if line.product and (contents := store.contents(line.product)) != [(line.product, 1)]:
            work.save(line).parts = [
                {"sku": part.sku, "name": part.name, "quantity": quantity, "requires_shipping": part.requires_shipping}
                for part, quantity in contents
            ]
