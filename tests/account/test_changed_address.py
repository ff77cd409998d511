"""What was sent to an email address stops working when the customer leaves it."""

import re
from datetime import timedelta

import pytest
from django.core import mail, signing
from django.test import Client
from django.urls import reverse
from django.utils.crypto import salted_hmac

from notifications.models import Email
from notifications.services.mail import resend_email, send_due_mail
from ordering.account.sign_in import send_sign_in_link
from subscriptions.mail import mail_customer
from subscriptions.services.customers import edit_customer
from subscriptions.work import working
from tests.account.helpers import declined_delivery, link_to, page, sign_in, sign_in_link, words
from tests.factories import DUE, fresh, make_customer
from tests.staff.helpers import person, signed_in

NOW = DUE.replace(hour=9)
OLD, NEW = "old@example.com", "new@example.com"


@pytest.fixture
def order(time_machine, settings):
    """Unpaid, with its failure email still queued."""
    settings.EMAIL_IS_SENT = True
    return declined_delivery(time_machine, customer=make_customer(email=OLD))[1]


def move(order, *addresses):
    for address in addresses:
        edit_customer(order.customer, email=address, actor="test", now=NOW)


def opens(url):
    return Client().get(url).status_code == 200


def is_signed_in(client):
    return client.get(reverse("account:cards")).status_code == 200


def sent():
    mail.outbox.clear()
    send_due_mail(now=NOW)
    return [(message.to, re.findall(r"/account/o/\S+", message.body)) for message in mail.outbox]


@pytest.mark.parametrize("addresses", [[NEW], [NEW, OLD]], ids=["changed", "changed back"])
def test_links_and_sessions_from_before_a_change_are_dead_and_new_ones_work(client, order, addresses):
    sign_in(client, order.customer)
    link, way_in = link_to(order), sign_in_link(order.customer)
    cancelling = f"{link}subscriptions/{order.subscription.public_id}/cancel/"
    assert all(map(opens, (link, f"{link}pay/", cancelling, way_in)))

    move(order, *addresses)

    assert not any(map(opens, (link, f"{link}pay/", cancelling, way_in)))
    assert Client().post(cancelling).status_code == 403
    assert not is_signed_in(client)
    assert "when your email address changes" in words(client.get(link))
    assert opens(link_to(fresh(order)))
    sign_in(client, fresh(order.customer))
    assert client.get(page("subscription", order.subscription)).status_code == 200


def test_a_change_in_the_admin_ends_links_and_other_edits_do_not(order):
    link, merchant = link_to(order), signed_in(person("Merchant"))
    url = reverse("admin:subscriptions_customer_do", args=[order.customer_id, "details"])
    merchant.post(url, {"email": OLD.upper(), "name": "Renamed"})
    assert (fresh(order.customer).name, opens(link)) == ("Renamed", True)
    merchant.post(url, {"email": NEW, "name": "Renamed"})
    assert not opens(link)


def test_what_the_first_release_signed_works_until_the_address_changes(client, order):
    customer, expires = order.customer, signing.b62_encode(int((NOW + timedelta(minutes=9)).timestamp()))
    token = signing.Signer(salt="ordering.order-link", sep=".").sign(f"{order.public_id}.{expires}")
    way_in = signing.Signer(salt=f"ordering.sign-in:{OLD}", sep=".").sign(f"{customer.public_id}.{expires}.0a")
    session = client.session
    fingerprint = salted_hmac("ordering.account-session", OLD, algorithm="sha256").hexdigest()
    session["account.customer"] = [customer.public_id, fingerprint]
    session.save()

    def standing():
        return {opens(f"/account/o/{token}/"), opens(f"/account/sign-in/{way_in}/"), is_signed_in(client)}

    assert standing() == {True}
    move(order, NEW, OLD)
    assert standing() == {False}


@pytest.mark.parametrize("addresses", [[NEW], [NEW, OLD]], ids=["changed", "changed back"])
def test_queued_mail_goes_to_the_present_address_with_links_that_work(order, addresses):
    move(order, *addresses)
    ((to, links),) = sent()
    assert to == addresses[-1:] == [Email.objects.get(kind="order_failed").to]
    assert len(links) == 2
    assert all(map(opens, links))


def test_mail_that_is_sent_again_goes_to_the_new_address(order):
    ((_, old_links),) = sent()
    move(order, NEW)
    resend_email(email=Email.objects.get(kind="order_failed"), now=NOW)
    ((to, links),) = sent()
    assert (to, [*map(opens, links)], [*map(opens, old_links)]) == ([NEW], [True, True], [False, False])


def test_a_sign_in_link_for_the_old_address_is_not_sent(order):
    sent()
    send_sign_in_link(OLD, now=NOW)
    move(order, NEW)
    assert sent() == []
    send_sign_in_link(NEW, now=NOW)
    assert sent() == [([NEW], [])]


def test_mail_that_was_addressed_outright_stays_so(order):
    sent()
    with working(now=NOW, actor="test") as work:
        mail_customer(work, "resumed", order.customer, order.about, to="accounts@example.com")
    assert sent() == [(["accounts@example.com"], [])]
