"""The public cancel form."""

import re
from datetime import timedelta
from urllib.parse import urlsplit

from django.contrib.auth.models import Permission
from django.utils import timezone

from notifications.models import Email
from ordering.dashboard.work_list import work_counts
from ordering.services.privacy import erase_customer, export_customer
from subscriptions.models import CancelRequest
from subscriptions.rulebook import Rulebook
from tests.account.helpers import post, read
from tests.admin.staff import Staff
from tests.factories import (
    BOUGHT,
    DUE,
    events,
    fresh,
    make_subscription,
    sweep,
)

FORM = "/account/cancel/"


def receipt_link():
    return urlsplit(Email.objects.filter(kind="cancel_requested").last().context["confirm_url"]).path


def test_the_public_form_reveals_nothing_and_only_the_links_button_cancels(client, time_machine):
    time_machine.move_to(BOUGHT, tick=False)
    first = make_subscription()
    second, email = make_subscription(customer=first.customer), first.customer.email
    assert FORM in client.get("/account/sign-in/").text
    stranger = post(client, FORM, email="nobody@example.com").replace("nobody@example.com", email)
    assert stranger == post(client, FORM, email=email.upper())
    assert "June 12, 2027, 10:00" in Email.objects.get(kind="cancel_requested", to=email).context["asked_at"]
    later = make_subscription(customer=first.customer, now=BOUGHT + timedelta(hours=1))
    link = receipt_link()
    assert "Cancel them all" in read(client, link)
    assert client.post(f"{link[:-2]}/").status_code == 403
    assert work_counts(Rulebook(), BOUGHT)["cancel_requests"] == 2
    client.post(link, {"only": second.public_id})
    assert [fresh(each).status for each in (first, second, later)] == ["active", "cancelled", "active"]
    assert "Nothing is left to cancel" in post(client, link)
    assert [fresh(each).status for each in (first, later)] == ["cancelled", "active"]
    assert work_counts(Rulebook(), BOUGHT)["cancel_requests"] == 1
    assert [client.post(FORM, {"email": email}).status_code for _ in range(3)] == [200, 200, 429]
    time_machine.shift(timedelta(days=31))
    assert client.get(link).status_code == 403


def test_staff_see_orders_since_a_request_and_carry_it_out_and_erasure_reaches_it(client, time_machine):
    subscription = make_subscription()
    for email in (subscription.customer.email, "nobody@example.com"):
        client.post(FORM, {"email": email, "name": "Sam", "message": "Moving abroad"})
    theirs, strangers = CancelRequest.objects.order_by("pk")
    sweep()
    time_machine.move_to(DUE + timedelta(hours=1))
    staff = Staff(Permission.objects.filter(group__name="Merchant"), "merchant")
    assert subscription.orders.get().number in staff.open(theirs).text
    staff.do(theirs, "carry-out")
    staff.do(strangers, "dismiss", note="Unknown")
    assert [fresh(each).status for each in (subscription, theirs, strangers)] == [
        "cancelled",
        "carried_out",
        "dismissed",
    ]
    assert "came after its customer asked to cancel" in events(subscription, "staff.alerted")[-1].summary
    by = {"actor": "test", "now": timezone.now()}
    data = export_customer(subscription.customer, **by)
    assert data["cancel_requests"][0]["message"] == data["cancel_answers"][0]["comment"] == "Moving abroad"
    erase_customer(subscription.customer, **by)
    assert not re.search("Moving abroad|Sam", str(export_customer(fresh(subscription.customer), **by)))
    assert fresh(theirs).email == ""
