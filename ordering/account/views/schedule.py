"""When the next orders happen."""

from datetime import datetime

from django.http import HttpResponse, HttpResponseRedirect
from django.utils.translation import gettext as _

from notifications.common.errors import Refused
from ordering.account.access import subscription_page
from ordering.account.bills import check_total, tell_outcome
from ordering.account.forms import DateForm, IntervalForm, NextRunForm
from ordering.account.plans import what_a_change_waits_for
from ordering.account.summaries import summarise
from ordering.account.visit import Visit
from ordering.models.attempts import TOTAL_CHANGED
from ordering.services import attempts
from subscriptions.models import Status, Subscription
from subscriptions.services import dates, lifecycle
from subscriptions.services.items import change_frequency
from subscriptions.services.status import refuse_in_flight


@subscription_page(needs="customers_can_skip")
def skip(visit: Visit, subscription: Subscription) -> HttpResponse:
    if visit.is_post:
        run_at = _run_seen(visit)
        if dates.skip(subscription, run_at=run_at, **visit.stamp).skipped_run_at != run_at:
            raise Refused(_("The next date has changed since you opened the page, so nothing was skipped."))
        visit.say(_("The order of %(date)s is skipped.") % {"date": visit.rules.show_run(subscription, run_at)})
    return visit.back_to(subscription)


@subscription_page(needs="customers_can_skip")
def undo_skip(visit: Visit, subscription: Subscription) -> HttpResponse:
    if visit.is_post:
        dates.undo_skip(subscription, **visit.stamp)
        visit.say(_("The skipped order is back."))
    return visit.back_to(subscription)


@subscription_page(needs="customers_can_skip")
def skip_failed_order(visit: Visit, subscription: Subscription) -> HttpResponse:
    if visit.is_post and subscription.status in (Status.RETRY, Status.FAILED):
        refuse_in_flight(subscription)
        if subscription.cancel_asked_at:  # Resuming would withdraw the cancel.
            raise Refused(_("This order cannot be skipped while your cancellation waits for it."))
        lifecycle.resume(subscription, send_email=False, **visit.stamp)
        visit.say(_("That order is skipped, and your subscription carries on."))
    return visit.back_to(subscription)


@subscription_page(needs="customers_can_order_now")
def order_now(visit: Visit, subscription: Subscription) -> HttpResponse:
    summary = summarise(visit, subscription)
    if visit.is_post:
        check_total(visit.request.POST.get("amount", summary.amount), summary.amount)
        total = summary.estimate.total
        if attempt := attempts.order_now(subscription, run_at=_run_seen(visit), total=total, **visit.stamp):
            tell_outcome(visit, attempt)
            if attempt.code == TOTAL_CHANGED:
                return HttpResponseRedirect(visit.url("pay", attempt.order))
        elif subscription.place_target_order:
            visit.say(_("That order has been dealt with already. Nothing more was ordered."))
        else:
            visit.say(_("We have your order, and will check it before it is placed."))
        return visit.back_to(subscription)
    if not summary.can_order_now:
        return visit.back_to(subscription)
    return visit.render("order_now", subscription=subscription, summary=summary)


@subscription_page()
def retry(visit: Visit, subscription: Subscription) -> HttpResponse:
    # The count of failures tells a second click from a second try.
    if visit.is_post and visit.request.POST.get("failures") == str(subscription.errors_count):
        tell_outcome(visit, attempts.retry_now(subscription, **visit.stamp))
    return visit.back_to(subscription)


@subscription_page(needs="customers_can_change_date")
def change_date(visit: Visit, subscription: Subscription) -> HttpResponse:
    dates.refuse_licence_date(subscription)
    form = DateForm(visit.posted, initial={"next_date": dates.date_to_offer(subscription, visit.rules, now=visit.now)})
    form.fields["next_date"].widget.attrs["min"] = visit.rules.calendar.day_of(visit.now).isoformat()
    if form.is_valid():
        with form.showing_refusals():
            dates.set_next_date(subscription, when=form.cleaned_data["next_date"], **visit.stamp)
            visit.say(_("The date is changed."))
            return visit.back_to(subscription)
    intro = _("Later orders are counted from the date that you choose.")
    return visit.render("change", subscription=subscription, form=form, title=_("Change the next date"), intro=intro)


@subscription_page(needs="customers_can_change_interval")
def change_interval(visit: Visit, subscription: Subscription) -> HttpResponse:
    if subscription.is_licence:
        # Its price is for its term, so a longer one would be had for the same money.
        raise Refused(_("Please contact us to change the term of a licence."))
    form = IntervalForm(visit, subscription)
    if form.is_valid():
        with form.showing_refusals():
            chosen = form.cleaned_data["interval"]
            change_frequency(subscription, interval=form.intervals[chosen], **visit.stamp)
            visit.say(_("The frequency is changed. An order comes to %(total)s.") % {"total": form.totals[chosen]})
            return visit.back_to(subscription)
    intro = _("Your next order keeps its date, and later ones are counted from it.")
    if subscription.market.has_outside_store:
        intro += " " + _("Shipping and tax may be added when the order is placed.")
    intro = f"{intro} {what_a_change_waits_for(subscription)}".strip()
    return visit.render("change", subscription=subscription, form=form, title=_("Change the frequency"), intro=intro)


def _run_seen(visit: Visit) -> datetime:
    form = NextRunForm(visit.posted)
    if not form.is_valid():
        raise Refused(_("That page was out of date. Please try again."))
    run_at: datetime = form.cleaned_data["run_at"]
    return run_at
