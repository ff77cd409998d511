from datetime import UTC, datetime

from notifications.models import Email, Event
from notifications.news import About, News

NOW = datetime(2027, 7, 12, 6, tzinfo=UTC)
ADA = About(customer="cus_ada", subscription="sub_ada", order="ord_ada")
BO = About(customer="cus_bo", subscription="sub_bo", order="ord_bo")
LINK = "https://shop.test/account/sign-in/s3cret-t0ken/"


def queue_email(kind="order_placed", about=ADA, to="ada@example.com", now=NOW, **context):
    news = News(now=now, actor="test")
    news.email(kind, about, to=to, context={"customer_name": "Ada", "order_number": "1042", **context})
    news.save()
    return Email.objects.order_by("pk").last()


def log_event(event_type="order.paid", about=ADA, data=None, now=NOW, summary="Something happened.", actor="test"):
    news = News(now=now, actor=actor)
    news.event(event_type, about, summary, data)
    news.save()
    return Event.objects.order_by("pk").last()


def fresh(row):
    return type(row).objects.get(pk=row.pk)
