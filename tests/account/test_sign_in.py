from datetime import timedelta

import pytest
from django.test import Client

from notifications.common.errors import Refused
from notifications.models import Email
from ordering.account import limits
from ordering.account.sign_in import LIFETIME, sign_in_url
from subscriptions.models import Customer
from subscriptions.services.customers import edit_customer
from tests.account.helpers import page, post, read, sign_in, sign_in_link
from tests.factories import BOUGHT, make_customer, make_subscription

FORM = "/account/sign-in/"


def is_signed_in(client):
    return client.get("/account/").status_code == 200


def test_the_emailed_link_leads_to_the_page_that_was_wanted(client):
    subscription = make_subscription()
    form = client.get(page("subscription", subscription)).url
    client.post(form, {"email": f" {subscription.customer.email.upper()} "})
    email = Email.objects.get(kind="sign_in")
    assert email.to == subscription.customer.email
    assert client.post(email.context["sign_in_url"]).url == page("subscription", subscription)
    assert is_signed_in(client)


@pytest.mark.parametrize("wanted", ["https://example.com/account/", "//example.com/", "/admin/", "/account/\n"])
def test_signing_in_never_leads_out_of_the_account(client, wanted):
    customer = make_customer()
    client.post(FORM, {"email": customer.email}, query_params={"next": wanted})
    assert client.post(sign_in_link(customer)).url == "/account/"


def test_the_form_says_the_same_to_customers_guests_and_strangers(client):
    make_customer(email="a@example.com")
    make_customer(email="b@example.com", is_guest=True)
    answers = [
        [post(client, FORM, email=email).replace(email, "") for _ in range(limits.FOR_EACH_EMAIL + 1)]
        for email in ("a@example.com", "b@example.com", "c@example.com")
    ]
    assert answers[0] == answers[1] == answers[2]
    assert "Too many links" in answers[0][-1]
    assert [email.to for email in Email.objects.all()] == ["a@example.com"] * limits.FOR_EACH_EMAIL


def test_the_limit_holds_in_the_shared_cache_and_then_passes(client, settings, time_machine):
    settings.CACHES = {"default": {"BACKEND": "django.core.cache.backends.db.DatabaseCache", "LOCATION": "cache"}}
    codes = [Client().post(FORM, {"email": "a@example.com"}).status_code for _ in range(4)]
    assert codes == [200, 200, 200, 429]
    time_machine.shift(limits.WINDOW_SECONDS)
    assert client.post(FORM, {"email": "a@example.com"}).status_code == 200


@pytest.mark.parametrize(
    ("behind_proxy", "first", "second", "shared"),
    [
        (False, "192.0.2.1", "192.0.2.2", True),
        (True, "192.0.2.1", "192.0.2.2", False),
        (True, "192.0.2.1, 192.0.2.9", "192.0.2.2, 192.0.2.9", True),
        (True, "2001:db8::1", "2001:db8::2", True),
    ],
)
def test_one_client_cannot_try_address_after_address(
    client, settings, monkeypatch, behind_proxy, first, second, shared
):
    monkeypatch.setattr(limits, "FOR_EACH_CLIENT", 1)
    settings.SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https") if behind_proxy else None
    client.post(FORM, {"email": "a@example.com"}, headers={"X-Forwarded-For": first})
    response = client.post(FORM, {"email": "b@example.com"}, headers={"X-Forwarded-For": second})
    assert response.status_code == (429 if shared else 200)


def test_opening_a_link_does_not_use_it_and_its_button_works_once(client):
    link, scanner = sign_in_link(make_customer()), Client()
    assert scanner.get(link).status_code == 200
    assert not is_signed_in(scanner)
    assert client.post(link).url == client.post(link).url == "/account/"
    assert scanner.get(link).status_code == scanner.post(link).status_code == 403
    assert is_signed_in(client)
    assert not is_signed_in(scanner)


def test_a_double_click_signs_in_but_the_back_button_does_not(client):
    link, second_click = sign_in_link(make_customer()), Client()
    client.get(link)
    second_click.cookies["csrftoken"] = client.cookies["csrftoken"].value
    client.post(link)
    second_click.post(link)
    assert is_signed_in(second_click)
    second_click.post("/account/sign-out/")
    assert second_click.post(link).status_code == 403


def test_an_expired_or_altered_link_signs_nobody_in(client, time_machine):
    customer, other = make_customer(), make_customer()
    link = sign_in_link(customer)
    altered = [link.replace(customer.public_id, other.public_id), f"{link[:-3]}/", f"{FORM}%00/", f"{FORM}é.é/"]
    assert {client.post(each).status_code for each in altered} == {403}
    time_machine.shift(LIFETIME + timedelta(seconds=2))
    assert "no longer works" in post(client, link)
    assert not is_signed_in(client)


@pytest.mark.parametrize("change", ["email", "erasure"])
def test_links_and_sessions_end_with_the_address(client, change):
    customer = make_customer()
    sign_in(client, customer)
    link = sign_in_link(customer)
    if change == "email":
        edit_customer(customer, email="new@example.com", actor="test", now=BOUGHT)
    else:
        Customer.objects.update(erased_at=BOUGHT)
    assert not is_signed_in(client)
    assert client.post(link).status_code == 403


def test_a_guest_gets_no_link():
    with pytest.raises(Refused, match="guest"):
        sign_in_url(make_customer(is_guest=True), now=BOUGHT)


def test_signing_out_takes_a_post_and_spoils_the_old_cookie(client, subscription):
    old = Client()
    old.cookies["sessionid"] = client.cookies["sessionid"].value
    assert "Your subscriptions" in read(client, "/account/sign-out/")
    assert "You are signed out" in post(client, "/account/sign-out/")
    assert not is_signed_in(client)
    assert not is_signed_in(old)


def test_customers_are_not_staff_and_staff_are_not_customers(client, admin_client, admin_user):
    sign_in(client, make_customer(email=admin_user.email))
    assert "/admin/login/" in client.get("/admin/").url
    assert not is_signed_in(admin_client)
