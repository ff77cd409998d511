import pytest

from notifications.common.errors import Refused
from notifications.kinds import KINDS
from notifications.mail.compose import Words, compose, standard_words
from notifications.mail.placeholders import PLACEHOLDER, check_wording
from notifications.mail.values import sample_values
from notifications.models import Event
from notifications.profile import StoreProfile
from notifications.services.mail import send_due_mail
from notifications.services.wording import reword
from tests.notifications.helpers import NOW, queue_email


def letter(body="", profile=None, **values):
    return compose("order_placed", Words("", body), values, profile or StoreProfile())


def save(kind="order_placed", subject="", body="", enabled=True):
    return reword(kind=kind, subject=subject, body=body, enabled=enabled, now=NOW, actor="test")


@pytest.mark.parametrize("kind", KINDS)
def test_standard_wording_obeys_the_merchants_rules_and_has_samples(kind):
    words = standard_words(kind)
    check_wording(KINDS[kind], subject=words.subject, body=words.body)
    assert set(PLACEHOLDER.findall(words.subject + words.body)) <= {"store_name", *sample_values()}


def test_markup_and_braces_stay_text():
    markup = "<b>{total}</b>"
    found = letter(
        "<i>{customer_name}\n{items}\n<u>Go: {order_url}",
        StoreProfile(markup),
        total="$5",
        customer_name=markup,
        items=markup,
        order_url='https://shop.test/"><b>',
    )
    assert not any(tag in found.html for tag in ("<b>", "<i>", "<u>", "$5"))
    assert found.text.startswith("<i><b>{total}</b>\n<b>{total}</b>")


def test_a_line_with_nothing_to_say_is_left_out():
    found = letter("Hi\n\nNext: {next_date}\n\nTotal: {total}\nView: {order_url}", total="$5", next_date="")
    assert found.text.startswith("Hi\n\nTotal: $5\n\nStanding Order")


def test_the_store_brands_the_html():
    profile = StoreProfile("Bean Post", "https://shop.test/logo.png", "#ffee00")
    html = letter(profile=profile, order_url="https://shop.test/o/1").html
    assert 'src="https://shop.test/logo.png" alt="Bean Post"' in html
    assert "background:#ffee00;color:#111827" in html


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"body": "{licence_key}"}, "body"),
        ({"body": "{total.__class__}"}, "body"),
        ({"body": "{{ total }}"}, "body"),
        ({"subject": "{% debug %}"}, "subject"),
        ({"kind": "sign_in", "subject": "{sign_in_url}"}, "subject"),
        ({"kind": "sign_in", "body": "https://elsewhere.test/?{sign_in_url}"}, "body"),
        ({"kind": "sign_in", "body": "No link."}, "body"),
        ({"kind": "sign_in", "enabled": False}, "enabled"),
        ({"kind": "cancelled", "enabled": False}, "enabled"),
    ],
)
def test_wording_that_breaks_a_rule_is_refused(db, change, field):
    with pytest.raises(Refused) as refusal:
        save(**change)
    assert refusal.value.field == field


def test_new_wording_is_logged_and_reaches_mail_already_queued(db, smtp):
    queue_email()
    save(subject="Beans for {customer_name}")
    send_due_mail(now=NOW)
    assert smtp.messages[0]["Subject"] == "Beans for Ada"
    assert Event.objects.get().data == {"changes": {"subject": {"from": "", "to": "Beans for {customer_name}"}}}


def test_saving_the_standard_words_is_not_a_rewording(db):
    words = standard_words("order_placed")
    wording = save(subject=words.subject, body=words.body.replace("\n", "\r\n"))
    assert (wording.subject, wording.body) == ("", "")
