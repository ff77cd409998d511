"""Limits that keep the pages from serving to try out stolen cards. None of them depends on whose address was typed."""

from datetime import timedelta

from django.utils.translation import gettext as _

from notifications.common.clients import client_address
from notifications.common.errors import Refused
from notifications.news import About
from ordering.account.limits import take_turn
from ordering.account.visit import Visit
from ordering.models import SignUp
from subscriptions.work import working

# Both in a quarter of an hour.
FOR_EACH_CLIENT = 8
FOR_THE_STORE = 200
MOST_DECLINES = 25
DECLINES_COUNT_FOR = timedelta(hours=1)


def take_a_turn(visit: Visit) -> None:
    """For each visit to a gateway, and each order by transfer."""
    now, wait = visit.now, _("There have been too many tries. Nothing was charged. Please try again later.")
    if not take_turn(f"sign-up client:{client_address(visit.request)}", FOR_EACH_CLIENT, now):
        raise Refused(wait)
    declined = SignUp.objects.filter(status=SignUp.Status.DECLINED, finished_at__gt=now - DECLINES_COUNT_FOR)
    if declined.count() < MOST_DECLINES and take_turn("sign-up store", FOR_THE_STORE, now):
        return
    if take_turn("sign-up alert", 1, now):
        with working(**visit.stamp) as work:
            detail = (
                "There were very many tries or declines, as when someone tries out stolen cards. It ends by itself."
            )
            work.news.alert_staff("Sign-ups are being turned away", About(), detail)
    raise Refused(wait)
