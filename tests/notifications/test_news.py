import pytest
from django.db import IntegrityError, connection, transaction
from django.test.utils import CaptureQueriesContext

from notifications.catalogue import EVENT_TYPES
from notifications.kinds import KINDS
from notifications.models import Email, Event, WebhookDelivery, Wording
from notifications.news import About, News
from notifications.services.endpoints import update_endpoint
from notifications.services.retention import erase_customer
from tests.notifications.helpers import ADA, BO, NOW, fresh, log_event, queue_email

pytestmark = pytest.mark.django_db


def test_saving_nothing_costs_nothing(django_assert_num_queries):
    with django_assert_num_queries(0):
        News(now=NOW, actor="test").save()


def test_a_large_batch_costs_as_many_statements_as_a_small_one(endpoint, segment):
    def statements(count):
        news = News(now=NOW, actor="test")
        for number in range(count):
            about = About(subscription=f"sub_{number}")
            news.event("subscription.cancelled", about, "Cancelled.")
            news.email("cancelled", about, to="ada@example.com", context={})
            news.alert_staff("Look", about)
            news.withdraw_emails(about, ["order_failed"])
        with CaptureQueriesContext(connection) as queries:
            news.save()
        return len(queries)

    assert statements(1) == statements(200)
    assert WebhookDelivery.objects.count() == 201


def test_saving_again_writes_only_what_is_new():
    news = News(now=NOW, actor="test")
    for event_type in ("order.created", "order.paid"):
        news.event(event_type, ADA, "")
        news.save()
    assert list(Event.objects.order_by("pk").values_list("type", flat=True)) == ["order.created", "order.paid"]


@pytest.mark.parametrize(
    ("kind", "queued"), [("order_placed", 0), ("authentication_required", 1), ("sign_in", 1), ("cancelled", 1)]
)
def test_only_some_emails_obey_the_wording_switch(kind, queued):
    Wording.objects.create(kind=kind, enabled=False)
    queue_email(kind)
    assert Email.objects.count() == queued


def test_withdrawing_spares_other_kinds_other_subscriptions_and_new_mail():
    queued = [queue_email("order_failed"), queue_email("order_placed"), queue_email("order_failed", BO)]
    news = News(now=NOW, actor="test")
    news.email("order_failed", ADA, to="ada@example.com", context={})
    news.withdraw_emails(ADA, ["order_failed"])
    news.save()
    assert list(Email.objects.filter(status="withdrawn")) == queued[:1]
    assert Email.objects.filter(status="queued").count() == 3


@pytest.mark.parametrize(
    ("topics", "heard"),
    [
        (["*"], {"order.paid", "order.novel", "subscription.paused"}),
        (["order.*"], {"order.paid", "order.novel"}),
        (["order.failed", "subscription.paused"], {"subscription.paused"}),
    ],
)
def test_an_endpoint_hears_its_topics_and_never_staff_alerts(endpoint, topics, heard):
    update_endpoint(endpoint=endpoint, topics=topics, now=NOW, actor="test")
    for event_type in ("order.paid", "order.novel", "subscription.paused", "staff.alerted"):
        log_event(event_type, data={"detail": ""})
    assert set(WebhookDelivery.objects.values_list("event__type", flat=True)) == heard


@pytest.mark.parametrize("change", [lambda rows: rows.update(summary="Forged."), lambda rows: rows.delete()])
def test_the_log_cannot_be_changed_even_just_after_an_erasure(change):
    event = log_event()
    erase_customer(BO.customer)
    with pytest.raises(IntegrityError, match="cannot be changed"), transaction.atomic():
        change(Event.objects.all())
    assert fresh(event).summary == event.summary


@pytest.mark.parametrize(("page", "names"), [("email.md", KINDS), ("webhooks.md", EVENT_TYPES)])
def test_the_docs_list_every_email_and_event(settings, page, names):
    text = (settings.BASE_DIR / "docs" / page).read_text()
    assert [name for name in names if f"| `{name}` |" not in text] == []
