import pytest
from django.contrib.auth.models import Permission, User
from django.urls import reverse

from notifications.models import AnalyticsMessage, Email, Event, WebhookDelivery, WebhookEndpoint, Wording
from notifications.services.outbox import send_due
from notifications.services.retention import erase_customer
from tests.notifications.helpers import ADA, BO, LINK, NOW, fresh, log_event, queue_email

CONFIRMED = {"_form_submitted": "true"}


def page(row, name="change"):
    return reverse(f"admin:notifications_{row._meta.model_name}_{name}", args=[row.pk])


def listing(model):
    return reverse(f"admin:notifications_{model._meta.model_name}_changelist")


@pytest.fixture
def staff_with(db, client):
    def sign_in(prefixes):
        user = User.objects.create(username="staff", is_staff=True)
        ours = Permission.objects.filter(content_type__app_label="notifications")
        user.user_permissions.set([each for each in ours if each.codename.startswith(prefixes)])
        client.force_login(user)
        return client

    return sign_in


@pytest.mark.parametrize("prefixes", ["view", ("view", "change", "add")])
def test_every_page_opens_and_markup_stays_text(staff_with, endpoint, receiver, segment, prefixes):
    markup = "<img src=x>"
    receiver.status, receiver.reply = 500, markup.encode()
    log_event("subscription.cancelled", data={"reason": markup}, summary=markup, actor=markup)
    email = queue_email(order_number=markup, customer_name=markup)
    send_due(now=NOW)
    Email.objects.filter(pk=email.pk).update(problem=markup)
    client = staff_with(prefixes)
    for model in (Event, Email, Wording, WebhookEndpoint, WebhookDelivery, AnalyticsMessage):
        for response in (client.get(listing(model)), client.get(page(model.objects.latest("pk")))):
            assert response.status_code == 200
            assert markup not in response.text


def test_kept_mail_is_readable_in_a_sandbox_and_says_it_was_not_sent(admin_client):
    email = queue_email()
    send_due(now=NOW)
    text = admin_client.get(page(email)).text
    assert all(part in text for part in ("<iframe sandbox ", "Hello Ada", "This email was not sent."))
    assert "&#x27;kept&#x27;" not in text
    assert "No email provider is set" in admin_client.get(listing(Email)).text
    erase_customer(ADA.customer)
    assert "have been erased" in admin_client.get(page(email)).text


@pytest.mark.parametrize(("has_provider", "readable"), [(False, True), (True, False)])
def test_a_superuser_sees_a_sign_in_link_only_without_a_provider(admin_client, settings, has_provider, readable):
    settings.EMAIL_IS_SENT = has_provider
    assert (LINK in admin_client.get(page(queue_email("sign_in", sign_in_url=LINK))).text) is readable


def test_other_staff_can_neither_see_a_sign_in_link_nor_filter_on_it(staff_with):
    client = staff_with(("view", "change"))
    assert LINK not in client.get(page(queue_email("sign_in", sign_in_url=LINK))).text
    assert client.get(listing(Email), {"context__sign_in_url__startswith": "https"}).status_code == 400


def test_read_only_staff_get_no_links_secrets_or_actions(staff_with, endpoint):
    client, email = staff_with("view"), queue_email(order_url=LINK)
    assert LINK not in client.get(page(email)).text
    assert endpoint.secret not in client.get(page(endpoint)).text
    for model, lookup in ((WebhookEndpoint, "secret__startswith"), (WebhookDelivery, "endpoint__secret__startswith")):
        assert client.get(listing(model), {lookup: "whsec_"}).status_code == 400
    for url in (page(email, "resend_this"), page(endpoint, "ping"), page(endpoint, "rotate_secret")):
        assert client.post(url, CONFIRMED).status_code == 403


def test_resending_needs_a_post(admin_client):
    email = queue_email()
    send_due(now=NOW)
    admin_client.get(page(email, "resend_this"), CONFIRMED)
    assert fresh(email).status == "kept"
    admin_client.post(page(email, "resend_this"), CONFIRMED)
    assert fresh(email).status == "queued"


def test_search_finds_by_id_type_and_address(admin_client):
    event, email = log_event(), queue_email()
    log_event("order.failed", about=BO)
    for row, term in ((event, "sub_ada"), (event, "order.paid"), (email, "ADA@example.com"), (email, "ord_ada")):
        assert list(admin_client.get(listing(type(row)), {"q": term}).context["cl"].result_list) == [row]


def test_an_id_leads_to_its_page_or_else_to_its_events(admin_client, endpoint):
    assert admin_client.get(reverse("admin:open_record", args=[endpoint.public_id])).url == page(endpoint)
    assert admin_client.get(reverse("admin:open_record", args=["sub_gone"])).url == f"{listing(Event)}?q=sub_gone"


def test_wording_is_previewed_checked_and_saved(admin_client):
    wording = Wording.objects.create(kind="order_placed")
    words = {"subject": "For {customer_name}", "body": "Enjoy."}
    assert "For Sam Sample" in admin_client.post(page(wording, "preview"), words).text
    for url in (page(wording, "preview"), page(wording)):
        assert "{nope} is not a placeholder" in admin_client.post(url, {**words, "body": "{nope}"}).text
    assert fresh(wording).subject == ""
    admin_client.post(page(wording), words)
    assert Wording.objects.values("subject", "body", "enabled").get() == {**words, "enabled": False}


def test_an_endpoint_is_added_tested_rotated_and_deleted(admin_client, receiver, settings):
    add, form = reverse("admin:notifications_webhookendpoint_add"), {"url": receiver.url, "topics": ["order.*"]}
    assert "The address is private" in admin_client.post(add, form).text
    settings.WEBHOOKS_ALLOW_PRIVATE = True
    admin_client.post(add, form)
    endpoint = WebhookEndpoint.objects.get(topics=["order.*"], enabled=True)
    assert endpoint.secret in admin_client.get(page(endpoint)).text
    admin_client.post(page(endpoint, "ping"), CONFIRMED)
    admin_client.post(page(endpoint, "rotate_secret"), CONFIRMED)
    assert (fresh(endpoint).previous_secret, endpoint.deliveries.count()) == (endpoint.secret, 1)
    admin_client.post(page(endpoint, "delete"), {"post": "yes"})
    assert not WebhookEndpoint.objects.exists()


def test_a_stale_form_does_not_undo_the_breaker(admin_client, endpoint):
    WebhookEndpoint.objects.update(enabled=False)
    opened_earlier = {"url": endpoint.url, "topics": ["*"], "enabled": "on", "initial-enabled": "True"}
    admin_client.post(page(endpoint), {**opened_earlier, "description": "Warehouse"})
    assert (fresh(endpoint).description, fresh(endpoint).enabled) == ("Warehouse", False)
