from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
from django.db import connection, connections

from notifications.common.errors import Refused
from notifications.models import Email, Event
from notifications.news import About, News
from notifications.services import mail
from notifications.services.bounces import bounces_of
from notifications.services.leases import LEASE, Run, claim
from notifications.services.mail import resend_email, send_due_mail
from notifications.services.outbox import send_due
from tests.notifications.helpers import ADA, BO, LINK, NOW, fresh, log_event, queue_email

pytestmark = pytest.mark.django_db
HOUR = timedelta(hours=1)


def test_a_batch_goes_once_as_text_and_html_over_one_connection(smtp):
    for _ in range(3):
        queue_email(total="$30.00")
    assert [send_due(now=NOW), send_due(now=NOW + HOUR)] == [3, 0]
    message = smtp.messages[0]
    assert (message["From"], message["Reply-To"]) == ("Bean Post <orders@example.com>", "help@example.com")
    assert message["Subject"] == "Your Bean Post order 1042"
    assert all("Total: $30.00" in message.get_body([part]).get_content() for part in ("plain", "html"))
    assert (len(smtp.messages), len(smtp.peers)) == (3, 1)


def test_a_server_that_is_down_for_weeks_loses_nothing(smtp):
    emails = [queue_email() for _ in range(3)]
    smtp.stop()
    assert sum(send_due_mail(now=NOW + timedelta(days=day)) for day in range(20)) == 0
    assert "ConnectionRefusedError" in fresh(emails[0]).problem
    smtp.start()
    assert send_due_mail(now=NOW + timedelta(days=19, minutes=14)) == 0
    assert send_due_mail(now=NOW + timedelta(days=19, minutes=16)) == 3


def test_a_server_that_closes_mid_batch_gets_the_rest_on_a_new_connection(smtp):
    emails = [queue_email() for _ in range(4)]
    smtp.replies = ["250 OK", "421 Enough for one connection"]
    assert send_due_mail(now=NOW) == 3
    assert [fresh(email).status for email in emails] == ["sent", "queued", "sent", "sent"]


def test_a_retry_keeps_its_message_id_and_a_resend_gets_a_new_one(smtp):
    email = queue_email()
    smtp.replies = ["451 Try later"]
    send_due_mail(now=NOW)
    send_due_mail(now=NOW + HOUR)
    resend_email(email=fresh(email), now=NOW + HOUR)
    send_due_mail(now=NOW + HOUR)
    first, retry, resent = (message["Message-ID"] for message in smtp.messages)
    assert first == retry != resent


def test_a_refused_address_bounces_and_holds_up_nobody(smtp):
    smtp.refusals = {"ada@example.com": "550 No such user", "cy@example.com": "452 Mailbox full"}
    emails = [queue_email(), queue_email(about=BO, to="cy@example.com"), queue_email(about=BO, to="bo@example.com")]
    send_due_mail(now=NOW)
    assert [fresh(email).status for email in emails] == ["failed", "queued", "sent"]
    assert "No such user" in bounces_of(ADA.customer).get().reason
    assert not bounces_of(BO.customer)
    send_due_mail(now=NOW + timedelta(days=5))
    assert fresh(emails[1]).status == "failed"


@pytest.mark.parametrize("reply", ["554 5.7.1 Access denied", "550 relay not permitted", "550 5.4.5 Daily quota used"])
def test_a_server_that_will_not_send_for_us_yet_loses_no_mail(smtp, reply):
    smtp.refusals = {"ada@example.com": reply}
    email = queue_email()
    send_due_mail(now=NOW)
    smtp.refusals = {}
    send_due_mail(now=NOW + HOUR)
    assert fresh(email).status == "sent"
    assert not bounces_of(ADA.customer)


def test_mail_claimed_by_a_worker_that_died_goes_when_the_lease_ends(smtp):
    queue_email()
    claim(Email.objects.all(), Run(NOW), 10)
    assert send_due_mail(now=NOW + LEASE / 2) == 0
    assert send_due_mail(now=NOW + LEASE * 2) == 1


@pytest.mark.django_db(transaction=True)
def test_workers_share_the_queue_and_send_outside_transactions(smtp, monkeypatch):
    monkeypatch.setattr(mail, "BATCH_SIZE", 2)
    for number in range(18):
        queue_email(to=f"reader{number}@example.com")
    in_transaction = []

    def work(_):
        try:
            return send_due_mail(now=NOW)
        finally:
            connection.close()

    with ThreadPoolExecutor(3) as threads:
        assert sum(threads.map(work, range(3))) == 18
    assert len(smtp.messages) == len({to for (to,) in smtp.recipients}) == 18

    queue_email()
    sender = connections["default"]
    smtp.on_message = lambda: in_transaction.append(sender.in_atomic_block)
    send_due_mail(now=NOW)
    assert in_transaction == [False]


@pytest.mark.parametrize("line_break", ["\r\n", "\n", "\u2028", "\x85", "\x0b"])
def test_text_cannot_add_a_header(smtp, store, line_break):
    store(name=f'Bean", <x@example.com>{line_break}Bcc: x@example.com')
    queue_email(order_number=f"1{line_break}Bcc: x@example.com")
    send_due_mail(now=NOW)
    assert smtp.recipients == [["ada@example.com"]]
    assert "Bcc" not in smtp.messages[0]
    assert [sender.addr_spec for sender in smtp.messages[0]["From"].addresses] == ["orders@example.com"]


@pytest.mark.parametrize("to", ["", "ada@example.com\nBcc: x@example.com", "ada@example.com, x@example.com"])
def test_anything_but_one_address_fails(smtp, to):
    email = queue_email(to=to)
    send_due_mail(now=NOW)
    assert (fresh(email).status, smtp.messages) == ("failed", [])


def test_an_email_that_cannot_be_written_holds_up_nobody(smtp):
    broken = Email.objects.create(kind="retired", to="ada@example.com", queued_at=NOW, due_at=NOW)
    queue_email()
    assert send_due_mail(now=NOW) == 1
    assert fresh(broken).status == "failed"


def test_with_no_provider_mail_is_kept_in_the_data_folder(tmp_path):
    email = queue_email()
    send_due_mail(now=NOW)
    assert (fresh(email).status, fresh(email).sent_at) == ("kept", None)
    (file,) = (tmp_path / "mail").iterdir()
    assert "Hello Ada" in file.read_text()


def test_a_store_on_hold_sends_nothing_until_released(smtp, endpoint, receiver, segment, store):
    queue_email()
    log_event("subscription.cancelled")
    store(on_hold=True)
    assert send_due(now=NOW) == 0
    assert smtp.messages == receiver.requests == segment.requests == []
    store(on_hold=False)
    assert send_due(now=NOW) == 3


def test_a_sign_in_link_jumps_the_queue_and_is_then_forgotten(smtp):
    queue_email()
    email = queue_email("sign_in", sign_in_url=LINK, minutes="15")
    send_due_mail(now=NOW)
    assert LINK in smtp.messages[0].get_body(["plain"]).get_content()
    assert LINK not in str(Email.objects.values())
    with pytest.raises(Refused):
        resend_email(email=fresh(email), now=NOW)


def test_an_expired_sign_in_link_is_not_sent(smtp):
    email = queue_email("sign_in", sign_in_url=LINK, minutes="15")
    send_due_mail(now=NOW + HOUR)
    assert (fresh(email).status, smtp.messages) == ("withdrawn", [])


def alert_about(count):
    news = News(now=NOW, actor="test")
    for number in range(count):
        news.alert_staff(f"Order {number} failed", About(subscription=f"sub_{number}"), "Declined.")
    news.save()


def test_alerts_share_one_short_mail_with_links(smtp, settings):
    alert_about(40)
    send_due_mail(now=NOW)
    assert smtp.recipients == [["staff@example.com"]]
    assert smtp.messages[0]["Subject"] == "[Bean Post] Order 0 failed (and 39 more)"
    html = smtp.messages[0].get_body(["html"]).get_content()
    assert f'href="{settings.SITE_URL}/admin/notifications/event/open/sub_24/"' in html
    assert "sub_25" not in html
    assert "And 15 more" in html
    assert Event.objects.filter(type="staff.alerted").count() == 40


def test_an_alert_is_kept_when_there_are_no_staff_contacts(smtp, store):
    store(staff_emails=())
    alert_about(1)
    send_due_mail(now=NOW)
    assert Email.objects.values_list("status", "problem").get() == ("kept", "The store has no staff contacts.")
