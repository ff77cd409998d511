"""Which charges a customer hears of beforehand though no renewal alert is set, as card networks ask."""

from datetime import date, datetime, timedelta

from django.db.models import F, Q
from django.db.models.functions import Coalesce

from payments.models import PaymentMethod
from subscriptions.models import Subscription
from subscriptions.rules.schedule import Cadence, Calendar, Unit

NOTICE = timedelta(days=7)
_HALF_YEAR = Cadence(Unit.MONTH, 6)
_SHORTEST_HALF_YEAR = timedelta(days=181)
_MARGIN = timedelta(days=2)  # For the store's zone.

# Finds every active delivery that the functions here may pick, and few others.
MAY_NEED_NOTICE = (
    Q(offer_has_ended=True)
    | Q(runs_count=0)
    | Q(charged_on__lte=F("next_run_at") - (_SHORTEST_HALF_YEAR - _MARGIN))
    | Q(next_run_at__gte=Coalesce("last_run_at", "created_at") + (_SHORTEST_HALF_YEAR - _MARGIN))
    | Q(charged_on=None) & (Q(terms__isnull=False) | Q(interval__unit=Unit.YEAR) | Q(interval__count__gte=6))
    | Q(payment_method__expires_on__lte=F("next_run_at") + (NOTICE + _MARGIN))
)


def notice_before(run: datetime, calendar: Calendar) -> datetime:
    return calendar.instant(calendar.wall_clock(run) - NOTICE)


def needs_notice(subscription: Subscription, run: datetime, calendar: Calendar) -> bool:
    """`run` is its next order."""
    if subscription.is_licence or subscription.prepaid_left:
        return False
    if subscription.is_on_trial or subscription.offer_has_ended:
        return True
    day = calendar.day_of(run)
    if subscription.charged_on:
        return _is_half_a_year(subscription.charged_on, day)
    # Its last charge is not on record, as after an import. It was an interval ago, or longer.
    cadence, at_the_latest = subscription.interval.cadence, subscription.last_run_at or subscription.created_at
    is_seldom = cadence.counts_days and _is_half_a_year(day, cadence.add(day, round_size(subscription)))
    return is_seldom or _is_half_a_year(calendar.day_of(at_the_latest), day)


def round_size(subscription: Subscription) -> int:
    return (subscription.terms and subscription.terms.prepaid_deliveries) or 1


def unwarned_expiry(subscription: Subscription, calendar: Calendar) -> date | None:
    """Its card's last day, unless the customer has been warned of that, or a charge has come after it already."""
    card = subscription.payment_method
    if not (card and card.expires_on and card.is_reusable) or card.removed_at or card.blocked_at:
        return None
    last_charge = subscription.charged_on or (
        calendar.day_of(subscription.last_run_at) if subscription.last_run_at and not subscription.terms else None
    )
    if (last_charge and last_charge > card.expires_on) or subscription.warned_card == _card_key(card):
        return None
    return card.expires_on


def note_card_warning(subscription: Subscription) -> None:
    assert subscription.payment_method
    subscription.warned_card = _card_key(subscription.payment_method)


def _card_key(card: PaymentMethod) -> str:
    return f"{card.public_id} {card.expires_on}"


def _is_half_a_year(since: date, until: date) -> bool:
    return until - since >= _SHORTEST_HALF_YEAR and until >= _HALF_YEAR.add(since)
