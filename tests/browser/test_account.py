"""What customers do, in Chromium on a screen the size of a phone."""

import pytest
from django.utils import timezone
from playwright.sync_api import expect

from notifications.models import Email
from ordering.account.sign_in import sign_in_url
from tests.account.helpers import AFTER_THE_LAST_DEBIT, captured, declined_delivery, withheld_licence
from tests.factories import BOUGHT, fresh, make_interval, make_product, make_subscription, sweep


@pytest.fixture(autouse=True)
def _on_a_phone(page, time_machine):
    time_machine.move_to(BOUGHT)
    page.set_viewport_size({"width": 360, "height": 740})


def press(page, name):
    page.get_by_role("button", name=name).or_(page.get_by_role("link", name=name)).click()


def see(page, text):
    expect(page.get_by_role("main")).to_contain_text(text)
    page.wait_for_load_state()
    assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]


def last_email(kind):
    return Email.objects.filter(kind=kind).latest("pk").context


def test_sign_in_skip_cancel_and_resume(page):
    subscription = make_subscription(product=make_product(name="Tea" * 30))
    page.goto("/")
    page.get_by_label("Email address").fill(subscription.customer.email)
    page.keyboard.press("Enter")
    see(page, "Check your email")
    page.goto(last_email("sign_in")["sign_in_url"])
    press(page, "Sign in")
    see(page, "Next order on July 12, 2027")

    press(page, "Manage")
    press(page, "Skip the next order")
    see(page, "Next order on August 12, 2027")
    expect(page.get_by_role("status")).to_be_focused()

    press(page, "Cancel subscription")
    see(page, "Just need a break?")
    press(page, "Cancel subscription")
    see(page, "Cancelled on June 12, 2027")
    assert fresh(subscription).status == "cancelled"

    press(page, "Resume subscription")
    see(page, "Next order on August 12, 2027")


def test_replacing_a_declined_card_puts_the_order_through(page, time_machine):
    subscription, order = declined_delivery(time_machine)
    page.goto(sign_in_url(subscription.customer, now=timezone.now()))
    press(page, "Sign in")
    see(page, "Your card can no longer be used.")
    press(page, "Manage")
    press(page, "Use another card")
    see(page, "charged $30.00 straight away")
    press(page, "Change the card and pay")
    press(page, "Use this card")
    see(page, f"Order {order.number} is paid.")
    assert (fresh(subscription).status, captured()) == ("active", ["30.00"])


def test_a_withheld_licence_is_paid_from_its_email_with_three_d_secure(page, time_machine):
    licence, order = withheld_licence(time_machine)
    page.goto(last_email("renewal_failed_last")["pay_url"])
    page.get_by_label("Use this from now on").check()
    with page.expect_request("**/payments/sandbox/card/**") as leaving:
        press(page, "Pay $100.00")
    assert "/account/" not in leaving.value.all_headers().get("referer", "")
    page.get_by_label("Asks for 3-D Secure").check()
    press(page, "Use this card")
    press(page, "Approve the payment")
    see(page, "Valid through January 16, 2029")

    sweep(AFTER_THE_LAST_DEBIT.replace(hour=10))
    page.reload()
    expect(page.get_by_role("code")).to_have_text(order.licence_keys.get().value)
    assert (fresh(licence).status, captured()) == ("active", ["100.00"])


def test_the_demo_shop_warns_before_a_licence_is_bought_by_transfer(page, settings):
    settings.DEMO = True
    make_product(name="Editor Pro", requires_shipping=False, licence_term=make_interval("1 year"))
    page.goto("/shop/")
    press(page, "Editor Pro")
    page.get_by_label("Name").fill("Test Buyer")
    page.get_by_label("Email address").fill("buyer@example.com")
    page.get_by_label("Renew my licence").check()
    warning = page.get_by_text("will not renew by itself")
    expect(warning).to_be_hidden()
    page.get_by_label("Bank transfer").check()
    expect(warning).to_be_visible()
    press(page, "Place the order")
    see(page, "Please pay by transfer")
