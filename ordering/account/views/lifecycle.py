"""Cancel, pause and resume."""

from django.http import HttpResponse
from django.utils.translation import gettext as _

from ordering.account.access import subscription_page
from ordering.account.forms import CancelForm, PauseForm
from ordering.account.staying import choices_for
from ordering.account.summaries import summarise
from ordering.account.visit import Visit
from subscriptions.models import Status, Subscription
from subscriptions.services import leaving, lifecycle


@subscription_page()
def cancel(visit: Visit, subscription: Subscription) -> HttpResponse:
    if leaving.is_leaving(subscription):
        return visit.back_to(subscription)
    posted = visit.request.POST
    if "offer" in posted:
        if visit.is_signed_in:
            leaving.take_offer(subscription, key=posted["offer"], **visit.stamp)
            visit.say(_("That is done. Thank you for staying."))
        return visit.back_to(subscription)
    form = CancelForm(visit.posted)
    # A reason that has left the list since the page opened must not stand in the way.
    chosen = next((each for each in leaving.listed_reasons() if str(each.pk) == posted.get("why")), None)
    if form.is_valid():
        comment = form.cleaned_data["reason"]
        left = leaving.leave(subscription, reason=chosen, comment=comment, saw_offers=visit.is_signed_in, **visit.stamp)
        tell_cancelled(visit, left)
        return visit.back_to(subscription)
    summary, choices = summarise(visit, subscription), choices_for(visit, subscription)
    return visit.render("cancel", subscription=subscription, summary=summary, form=form, choices=choices, chosen=chosen)


def tell_cancelled(visit: Visit, subscription: Subscription) -> None:
    news = _("Your subscription is cancelled.") if subscription.has_ended else _("Your cancellation is accepted.")
    visit.say(f"{news} {lifecycle.cancellation_note(subscription, visit.rules, now=visit.now)}".strip())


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
    if visit.is_post and (leaving.is_leaving(subscription) or subscription.status == Status.PAUSED):
        lifecycle.resume(subscription, **visit.stamp)
        withdrawn = _("Your cancellation is withdrawn, and your subscription carries on.")
        visit.say(withdrawn if subscription.cancel_asked_at else _("Welcome back. Your subscription is resumed."))
    return visit.back_to(subscription)
