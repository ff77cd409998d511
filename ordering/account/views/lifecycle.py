"""Cancel, pause and resume."""

from django.http import HttpResponse
from django.utils.translation import gettext as _

from ordering.account.access import subscription_page
from ordering.account.forms import CancelForm, PauseForm
from ordering.account.summaries import summarise
from ordering.account.visit import Visit
from subscriptions.models import Status, Subscription
from subscriptions.services import lifecycle


@subscription_page()
def cancel(visit: Visit, subscription: Subscription) -> HttpResponse:
    if subscription.has_ended:
        return visit.back_to(subscription)
    form = CancelForm(visit.posted)
    if form.is_valid():
        subscription = lifecycle.cancel(subscription, reason=form.cleaned_data["reason"], **visit.stamp)
        note = lifecycle.cancellation_note(subscription, visit.rules, now=visit.now)
        visit.say(f"{_('Your subscription is cancelled.')} {note}".strip())
        return visit.back_to(subscription)
    note = lifecycle.cancellation_note(subscription, visit.rules, now=visit.now)
    summary = summarise(visit, subscription)
    return visit.render("cancel", subscription=subscription, summary=summary, form=form, note=note)


@subscription_page(needs="customers_can_pause")
def pause(visit: Visit, subscription: Subscription) -> HttpResponse:
    lifecycle.refuse_licence_pause(subscription)
    form = PauseForm(visit.posted, initial={"until": subscription.paused_until})
    if form.is_valid():
        with form.showing_refusals():
            until = form.cleaned_data["until"]
            if (subscription.status, subscription.paused_until) != (Status.PAUSED, until):
                lifecycle.pause(subscription, until=until, **visit.stamp)
            visit.say(_("Your subscription is paused."))
            return visit.back_to(subscription)
    return visit.render(
        "change",
        subscription=subscription,
        form=form,
        title=_("Pause your subscription"),
        intro=_("Nothing is ordered or charged while it is paused."),
        button=_("Pause subscription"),
    )


@subscription_page()
def resume(visit: Visit, subscription: Subscription) -> HttpResponse:
    if visit.is_post and (subscription.has_ended or subscription.status == Status.PAUSED):
        lifecycle.resume(subscription, **visit.stamp)
        visit.say(_("Welcome back. Your subscription is resumed."))
    return visit.back_to(subscription)
