"""Bringing licences up to date that were stored before a renewal had a term of its own. It runs after `migrate`."""

from dataclasses import astuple
from datetime import datetime

from django.db.models import Max, Min

from notifications.models import Event
from ordering.models import Order, OrderLine, Origin
from subscriptions.models import Installment, Interval, Kind, Product, Status, Subscription
from subscriptions.planning import term_of
from subscriptions.renewing import licensed_item, next_renewal
from subscriptions.rules.renewals import Term
from subscriptions.services.status import give_up_installment, move
from subscriptions.services.terms import set_term
from subscriptions.work import Work, working

_BATCH = 2000


def update_earlier_licences(*, now: datetime) -> None:
    earlier = Subscription.objects.filter(kind=Kind.LICENCE, renewal_interval=None).order_by("pk")
    while earlier.exists():
        with working(now=now, actor="upgrade") as work:
            licences = work.lock_all(earlier[:_BATCH])
            open_orders = OrderLine.objects.filter(
                order__installment__in=[each.installment_id for each in licences if each.lapses_at or each.in_flight],
                product__licence_term__isnull=False,
            ).select_related("order", "product__licence_term")
            ordered = {line.order.subscription_id: line.product for line in open_orders}
            for licence in licences:
                _update(work, work.save(licence), ordered.get(licence.pk))


def _update(work: Work, licence: Subscription, ordered: Product | None) -> None:
    item = licensed_item(work.items_of(licence))
    product, is_extended = item.product, False
    assert product
    if product.licence_term not in (None, licence.interval) and licence.status != Status.EXPIRED:
        is_extended = _settle_term(work, licence, product)
    licence.renewal_interval = next_renewal(licence, item).interval
    if ordered and ordered != product and (licence.lapses_at or licence.in_flight):
        licence.renewal_interval = ordered.licence_term
    if is_extended:
        set_term(work, licence, term_of(licence))


def _settle_term(work: Work, licence: Subscription, product: Product) -> bool:
    """Its interval is not its product's term: by staff's or an import's choice, or left from an earlier product."""
    assert product.licence_term
    edits = Event.objects.filter(subscription=licence.public_id, type="subscription.updated")
    chosen_at = edits.filter(data__changes__has_key="interval").aggregate(at=Max("at"))["at"]
    swapped_at = edits.filter(data__changes__has_key="product").aggregate(at=Max("at"))["at"]
    paid = licence.orders.filter(lines__product=product, installment__status=Installment.Status.FULFILLED)
    origin = Origin.objects.filter(subscription=licence).first()
    was_another = Product.objects.filter(renewal_product=product, licence_term=licence.interval).exists() or (
        origin and not origin.order.lines.filter(product=product).exists()
    )
    arrived_at = swapped_at or (paid.aggregate(at=Min("paid_at"))["at"] if was_another else None)
    is_chosen = chosen_at and (arrived_at is None or chosen_at > arrived_at)
    if is_chosen or not (arrived_at or origin):
        licence.has_own_term = True
        return False
    tiers = set(product.prices.filter(currency=licence.market.currency).values_list("interval", flat=True))
    if licence.interval_id in tiers or not (swapped_at or None in tiers):
        # It paid the tier for its own interval, or else its old price, and so got the term that it paid for.
        licence.has_own_term = True
        return False
    if arrived_at is None:
        return False  # The product's term changed under it, and applies from its next renewal.
    before, licence.interval = licence.interval, product.licence_term
    last = paid.filter(paid_at__gte=arrived_at).order_by("paid_at").last()
    return bool(last and licence.interval.cadence.days > before.cadence.days and _extend(work, licence, last, before))


def _extend(work: Work, licence: Subscription, order: Order, given: Interval) -> bool:
    """Give it the whole term that its last renewal paid for."""
    headline = f"Licence {licence} paid for the term “{licence.interval}”, and was given only “{given}”"
    advice = "Check its earlier renewals too, and refund any that were charged too soon."
    if licence.in_flight:
        work.news.alert_staff(headline, licence.about, f"A further payment is under way. {advice}")
        return False
    short, installment = term_of(licence), order.installment
    assert installment
    whole = Term.beginning(short.starts_on, licence.interval.cadence)
    work.save(installment).terms = [installment.terms[0], [day.isoformat() for day in astuple(whole)]]
    give_up_installment(work, licence)
    if licence.status in (Status.PAYMENT_PENDING, Status.WITHHELD):
        move(work, licence, Status.ACTIVE, "The term that was owed is paid for already.")
    set_term(work, licence, whole)
    summary = f"Now valid through {work.rules.show_date(whole.expires_on)}, as order {order} paid for."
    changes = {"expires_on": {"from": short.expires_on.isoformat(), "to": whole.expires_on.isoformat()}}
    work.news.event("subscription.updated", licence.about, summary, {"changes": changes})
    work.news.alert_staff(headline, licence.about, f"{summary} {advice}")
    return True
