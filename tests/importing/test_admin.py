import csv
import io
from datetime import timedelta

import pytest
from django.contrib.auth.models import Permission
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection
from django.urls import reverse

from ordering.admin.exports import export_as_csv
from subscriptions.admin.shared import page_url
from subscriptions.importing import uploads
from subscriptions.importing.choices import Choices
from subscriptions.models import Import, Subscription
from subscriptions.tasks import run_imports
from tests.factories import sweep_until
from tests.importing.helpers import NOW, SAMPLE, bills, run, table
from tests.staff.helpers import person, signed_in

pytestmark = [pytest.mark.django_db, pytest.mark.usefixtures("at_now")]

ADD, EXPORT = "admin:subscriptions_import_add", "admin:ordering_export_changelist"


def upload(client, content):
    return client.post(reverse(ADD), {"file": SimpleUploadedFile("moving.csv", content.encode())})


def page(client):
    return client.get(reverse("admin:subscriptions_import_change", args=[Import.objects.get().pk]))


def step(client, slug, **changes):
    """Open its form, and send it as a browser would."""
    url = reverse("admin:subscriptions_import_do", args=[Import.objects.get().pk, slug])
    shown = {field.name: field.value() for field in client.get(url).context["form"] if field.value()}
    response = client.post(url, shown | changes)
    run_imports()
    return response


def downloaded(response):
    return list(csv.DictReader(io.StringIO(b"".join(response.streaming_content).decode("utf-8-sig"))))


def test_upload_preview_and_confirm(admin_client):
    upload(admin_client, SAMPLE)
    assert page(admin_client)["Refresh"]
    run_imports()

    preview = page(admin_client).text
    assert "7 subscriptions can come in" in preview
    assert "€1,257.90" in preview
    assert not Subscription.objects.exists()

    step(admin_client, "confirm")
    assert "Imported 7 subscriptions." in page(admin_client).text
    assert Subscription.objects.count() == 7
    assert Import.objects.get().table is None


def test_columns_and_doubts_are_settled_on_the_way(admin_client):
    upload(
        admin_client, table({"Who": "bo@example.com", "next_order_date": "03/04/2030"}, without=["email", "currency"])
    )
    run_imports()
    assert "no column for email, currency" in page(admin_client).text

    columns = admin_client.get(reverse("admin:subscriptions_import_do", args=[Import.objects.get().pk, "columns"]))
    assert "Format: Standing Order" in columns.text
    assert "Who — bo@example.com" in columns.text
    step(admin_client, "columns", **{"column-email": "#20", "fixed-currency": "EUR"})
    assert "could be 4 March 2030 or 3 April 2030" in page(admin_client).text
    step(admin_client, "options", dates="day-first")
    step(admin_client, "confirm")

    added = Subscription.objects.get()
    assert (added.customer.email, added.market.currency, added.next_run_at.month) == ("bo@example.com", "EUR", 4)


def test_bad_rows_are_listed_and_left_out_only_by_choice(admin_client):
    upload(admin_client, table({}, {"quantity": "<b>two</b>"}))
    run_imports()

    assert "&lt;b&gt;two" in page(admin_client).text
    (problem,) = downloaded(
        admin_client.get(reverse("admin:subscriptions_import_problems", args=[Import.objects.get().pk]))
    )
    assert (problem["row"], problem["column"], problem["kind"]) == ("3", "quantity", "error")
    assert "leave the bad rows out" in step(admin_client, "confirm").text
    assert not Subscription.objects.exists()

    step(admin_client, "confirm", skip_bad_rows="on")
    assert Subscription.objects.count() == 1


def test_only_the_preview_that_was_seen_can_be_confirmed(admin_client):
    upload(admin_client, SAMPLE)
    run_imports()
    seen = Import.objects.get().changed_at.isoformat()
    step(admin_client, "options", overdue="today")

    assert "checked again since" in step(admin_client, "confirm", checked_at=seen).text
    assert not Subscription.objects.exists()


def test_a_file_with_card_numbers_is_never_stored(admin_client):
    response = upload(admin_client, table(*[{}] * 60, {"payment_token": "4242424242424242"}))

    assert "Row 62, column payment_token: This column holds card numbers" in response.text
    assert not Import.objects.exists()


def test_a_file_is_gone_once_discarded_or_old(admin_client):
    upload(admin_client, SAMPLE)
    run_imports()
    step(admin_client, "discard")
    assert not Import.objects.exists()

    upload(admin_client, SAMPLE)
    uploads.run_waiting(lambda: NOW + uploads.KEPT_FOR + timedelta(days=1))
    assert not Import.objects.exists()


@pytest.mark.parametrize(("starts", "status"), [(1, "done"), (uploads.MOST_STARTS, "stopped")])
def test_an_import_whose_worker_died_starts_again_but_not_for_ever(admin_client, starts, status):
    upload(admin_client, SAMPLE)
    Import.objects.update(status="importing", starts=starts)

    run_imports()

    assert Import.objects.get().status == status


def test_progress_is_written_outside_the_imports_transaction(transactional_db):
    uploads.upload_file(
        name="bad.csv", content=table({}, {"email": ""}).encode(), choices=Choices(), actor="test", now=NOW
    )

    run_imports()

    assert Import.objects.get().rows_done == 2
    with connection.cursor() as cursor:
        cursor.execute("SELECT count(*) FROM pg_locks WHERE locktype = 'advisory' AND pid = pg_backend_pid()")
        assert cursor.fetchone() == (0,)


def test_staff_reach_only_what_they_are_allowed(client, django_user_model):
    user = django_user_model.objects.create_user("viewer", is_staff=True)
    client.force_login(user)
    assert client.get(reverse(EXPORT)).status_code == 403

    user.user_permissions.set(Permission.objects.filter(codename__in=["view_import", "view_order"]))
    waiting = uploads.upload_file(name="a.csv", content=SAMPLE.encode(), choices=Choices(), actor="test", now=NOW)

    assert upload(client, SAMPLE).status_code == 403
    assert client.post(reverse("admin:subscriptions_import_do", args=[waiting.pk, "confirm"])).status_code == 403
    assert client.get(reverse(EXPORT), {"kind": "orders"}).streaming
    assert not client.get(reverse(EXPORT), {"kind": "subscriptions"}).streaming


def test_exports_of_orders_charges_and_failures(admin_client):
    run(SAMPLE.replace("Ken Mori", "=Ken"))
    sweep_until("2030-01-31 23:00")

    def export(kind, *columns, **days):
        rows = downloaded(admin_client.get(reverse(EXPORT), {"kind": kind, **days}))
        return [tuple(row[name] for name in columns) for row in rows]

    assert export("orders", "subscription", "items", "total", "name", first="2030-01-25", last="2030-01-25") == [
        ("1004", "3 × Green tea", "4500", "'=Ken")
    ]
    assert export("charges", "email", "status", "amount", "created_at", first="2030-01-31") == [
        ("ada@example.com", "captured", "27.25", "2030-01-31 06:00:00+00:00")
    ]
    assert export("failures", "subscription", "error_class") == [
        *[("1002", "soft_decline")] * 3,
        ("1005", "hard_decline"),
    ]
    assert len(export("subscriptions", "id")) == 8


def test_the_list_action_exports_what_was_chosen(rf, admin_user):
    run(SAMPLE)
    request = rf.post("/")
    request.user = admin_user

    response = export_as_csv(None, request, Subscription.objects.filter(status="paused").only("pk"))

    assert [row["id"] for row in downloaded(response)] == ["1006"]


def test_a_subscription_that_comes_in_mid_trouble_has_a_page(admin_client):
    licence = {"kind": "licence", "expires_on": "2030-01-05", "consent_text": "Renew.", "consented_at": "2029-01-05"}
    rows = ({"status": "retry"}, {"status": "failed"}, {"status": "paused", "next_order_date": ""})
    assert run(table(*rows, licence | {"status": "withheld"})).subscriptions == 4

    for subscription in Subscription.objects.all():
        assert admin_client.get(page_url(subscription)).status_code == 200


def test_a_licence_that_comes_in_withheld_waits_until_staff_renew_it(admin_client):
    terms = {"kind": "licence", "interval": "1 year", "expires_on": "2030-01-05", "status": "withheld"}
    run(table(terms | {"consent_text": "Renew.", "consented_at": "2029-01-05"}))
    licence = Subscription.objects.get()
    url = reverse("admin:subscriptions_subscription_do", args=[licence.pk, "renew"])
    assert bills("2030-01-11") == []
    assert url in admin_client.get(page_url(licence)).text

    admin_client.post(url)

    assert "Only a withheld licence" in admin_client.post(url).text
    assert [total for _, _, total in bills("2030-01-20")] == [23]
    assert Subscription.objects.get().expires_on.year == 2031


def test_a_merchant_can_import_and_export():
    merchant = signed_in(person("Merchant"))
    upload(merchant, SAMPLE)
    run_imports()
    for slug in ("columns", "options", "confirm"):
        step(merchant, slug)

    assert len({row["id"] for row in downloaded(merchant.get(reverse(EXPORT), {"kind": "subscriptions"}))}) == 7
    for kind in ("orders", "charges", "failures"):
        assert downloaded(merchant.get(reverse(EXPORT), {"kind": kind})) == []
