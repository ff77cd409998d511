"""Cancel, pause and resume. Each returns the subscription as it then stands."""

from datetime import date, datetime

from django.utils.translation import gettext as _

from notifications.common.errors import Refused
from subscriptions.mail import STALE_ONCE_STOPPED, mail_subscriber
from subscriptions.models import CancelCause, Status, Subscription
from subscriptions.planning import is_over, run_after_pause, upcoming_runs
from subscriptions.rulebook import Rulebook
from subscriptions.services import terms
from subscriptions.services.dates import check_day, reschedule
from subscriptions.services.status import give_up_everything_owed, give_up_retries, move, refuse_licence
from subscriptions.work import Work, working

LONGEST_REASON = 1000


def cancel(
    subscription: Subscription, *, reason: str = "", send_email: bool = True, actor: str, now: datetime
) -> Subscription:
    """If the result is `in_flight`, a payment had already begun, and whoever cancels must be told so."""
    if len(reason) > LONGEST_REASON:
        raise Refused(_("A reason has at most %(count)d characters.") % {"count": LONGEST_REASON}, field="reason")
    with working(now=now, actor=actor) as work:
        subscription = work.lock(subscription)
        if subscription.has_ended:
            raise Refused(
                _("This subscription is already %(status)s.") % {"status": subscription.get_status_display().lower()}
            )
        cancel_locked(work, subscription, CancelCause.CHOSEN, reason, send_email=send_email)
    return subscription


def cancel_locked(
    work: Work, subscription: Subscription, cause: CancelCause, reason: str, *, send_email: bool = True
) -> None:
    never_started = subscription.status == Status.DRAFT
    # A licence keeps its renewal order, which can still be paid by its link.
    if not subscription.is_licence:
        give_up_everything_owed(work, subscription)
    move(work, subscription, Status.CANCELLED, reason)
    subscription.cancel_cause = cause
    work.news.withdraw_emails(subscription.about, STALE_ONCE_STOPPED)
    if send_email and work.rules.store.send_cancellation_email and not never_started:
        mail_subscriber(work, "cancelled", subscription, note=cancellation_note(subscription, work.rules, now=work.now))


def cancellation_note(subscription: Subscription, rules: Rulebook, *, now: datetime) -> str:
    notes = []
    if subscription.in_flight:
        notes.append(_("A payment had already begun. If it goes through, that one order stands."))
    if (
        subscription.expires_on
        and subscription.parent_is_paid
        and subscription.expires_on >= rules.calendar.day_of(now)
    ):
        notes.append(
            _("The licence stays valid through %(date)s.") % {"date": rules.show_date(subscription.expires_on)}
        )
    return " ".join(notes)


def pause(subscription: Subscription, *, until: date | None = None, actor: str, now: datetime) -> Subscription:
    with working(now=now, actor=actor) as work:
        subscription = work.lock(subscription)
        refuse_licence_pause(subscription)
        if subscription.status == Status.PAUSED and until == subscription.paused_until:
            raise Refused(_("This subscription is already paused."))
        if until is not None:
            check_day(work, until, field="until")
            if until == work.today:
                raise Refused(_("A pause must end after today."), field="until")
        reason = f"Until {work.rules.show_date(until)}." if until else "Until it is resumed."
        if subscription.status == Status.PAUSED:
            work.news.event("subscription.updated", subscription.about, f"Still paused. {reason}")
        pause_locked(work, subscription, reason, until=until)
    return subscription


def pause_locked(work: Work, subscription: Subscription, reason: str, *, until: date | None = None) -> None:
    give_up_retries(work, subscription)
    move(work, subscription, Status.PAUSED, reason)
    subscription.paused_until = until
    work.news.withdraw_emails(subscription.about, STALE_ONCE_STOPPED)


def refuse_licence_pause(subscription: Subscription) -> None:
    refuse_licence(subscription, _("A licence cannot be paused."))


def resume(
    subscription: Subscription, *, by_staff: bool = False, send_email: bool = True, actor: str, now: datetime
) -> Subscription:
    with working(now=now, actor=actor) as work:
        subscription = work.lock(subscription)
        check_can_resume(subscription, work.rules, by_staff=by_staff, now=now)
        resume_locked(work, subscription, "Resumed.", send_email=send_email)
    return subscription


def check_can_resume(subscription: Subscription, rules: Rulebook, *, by_staff: bool, now: datetime) -> None:
    """Raises the reason why not, which pages show in place of the button."""
    if subscription.status == Status.EXPIRED:
        raise Refused(_("It cannot be resumed, because it has expired."))
    if is_over(subscription, now, rules.calendar):
        raise Refused(_("It cannot be resumed, because it is past its end."))
    if subscription.customer.erased_at:
        raise Refused(_("It cannot be resumed, because its customer's data was erased."))
    if subscription.status == Status.CANCELLED:
        if not rules.store.resumption_enabled:
            raise Refused(_("It cannot be resumed, because this store does not resume cancelled subscriptions."))
        if subscription.cancel_cause == CancelCause.CHARGEBACK and not by_staff:
            raise Refused(_("After a chargeback, only the store's staff can resume it."))
    if subscription.is_licence:
        terms.check_licence_can_resume(subscription, rules, today=rules.calendar.day_of(now))
    elif subscription.status in (Status.ACTIVE, Status.DRAFT):
        raise Refused(
            _("It cannot be resumed, because it is %(status)s.") % {"status": subscription.get_status_display().lower()}
        )
    elif not subscription.parent_is_paid:
        raise Refused(_("It cannot be resumed, because its checkout order was never placed."))
    elif _was_never_activated(subscription) and not by_staff:
        raise Refused(_("It cannot be resumed, because it never started."))


def resume_locked(work: Work, subscription: Subscription, reason: str, *, send_email: bool = True) -> None:
    subscription.set_aside_at = None
    if subscription.is_licence:
        move(work, subscription, terms.status_on_resuming(work, subscription), reason)
    else:
        if _was_never_activated(subscription):
            subscription.runs_count = 1
        give_up_retries(work, subscription)
        ran_its_course = subscription.paused_until and subscription.paused_until <= work.today
        if ran_its_course and (run := run_after_pause(subscription, work.rules, now=work.now)):
            if run != subscription.next_run_at:
                reschedule(work, subscription, run)
        elif subscription.next_run_at is None or subscription.next_run_at <= work.now:
            reschedule(work, subscription, subscription.schedule(work.calendar).after(work.now))
        move(work, subscription, Status.ACTIVE, reason)
    if send_email and work.rules.store.send_resumption_email:
        mail_subscriber(work, "resumed", subscription, next_step=_what_follows_resuming(work, subscription))


def _was_never_activated(subscription: Subscription) -> bool:
    """Activating counts the checkout as the first run."""
    return subscription.bought_at is not None and subscription.runs_count == 0


def _what_follows_resuming(work: Work, subscription: Subscription) -> str:
    if subscription.status == Status.WITHHELD:
        return _("Its renewal order is still unpaid. You can pay it from your account.")
    run = next(upcoming_runs(subscription, work.rules, now=work.now), None)
    if run is None:
        return ""
    sentence = (
        _("The next payment is on %(date)s.") if subscription.is_licence else _("Your next order is on %(date)s.")
    )
    return sentence % {"date": work.rules.show_run(subscription, run)}
