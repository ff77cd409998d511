"""Where gateways and banks send the customer back. These only finish what this browser's own POST began."""

from django.db.models import Q
from django.http import HttpResponse, HttpResponseRedirect
from django.utils.translation import gettext as _

from notifications.common.ids import as_uuid
from ordering.account import trips
from ordering.account.access import find_order, find_subscription, or_back_to, page
from ordering.account.bills import bank_url, tell_outcome
from ordering.account.views.cards import use_card
from ordering.account.views.paying import pay_with
from ordering.account.visit import Visit
from ordering.models import Order
from ordering.services.attempts import check_attempt
from payments.default_gateway import offers_test_cards
from payments.gateways import SANDBOX
from payments.models import CardSetup
from payments.services.receipts import count_once
from payments.services.setups import finish_setup


@page
def back_from_gateway(visit: Visit) -> HttpResponse:
    request = visit.request
    key = request.GET.get("setup", "")
    trip = trips.resume_trip(visit, key)
    if trip is None or request.method == "HEAD":
        return visit.render("lost_trip")
    params = request.GET.dict() | request.POST.dict()
    if not offers_test_cards() and CardSetup.objects.filter(Q(key=as_uuid(key)), gateway=SANDBOX).exists():
        params = {}  # It was begun before a real gateway was set up, and ends with no card chosen.
    setup = finish_setup(key, wallet=visit.customer.wallet, params=params, **visit.stamp)
    if setup.status == CardSetup.Status.PENDING:
        return visit.render("card_pending", back_url=trip["back_url"])
    if setup.method is None:
        visit.warn(_("No card was added, and nothing was charged."))
    elif count_once("account-return", key):
        if "order" in trip:
            order = find_order(visit, trip["order"])
            return or_back_to(order, visit, pay_with, method=setup.method, keep=setup.reusable, amount=trip["amount"])
        if "subscription" in trip:
            return or_back_to(find_subscription(visit, trip["subscription"]), visit, use_card, method=setup.method)
        visit.say(_("%(method)s is saved.") % {"method": setup.method})
    return HttpResponseRedirect(trip["back_url"])


@page
def back_from_bank(visit: Visit, order_id: str) -> HttpResponse:
    if trips.resume_trip(visit, order_id) is None:
        return visit.render("lost_trip")
    return or_back_to(find_order(visit, order_id), visit, _ask_how_it_went)


def _ask_how_it_went(visit: Visit, order: Order) -> HttpResponse:
    attempt = check_attempt(order.attempts.latest("number"), **visit.stamp)
    if not bank_url(attempt):
        tell_outcome(visit, attempt)
    return visit.back_to(order)
