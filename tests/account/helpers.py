import re
from html import unescape
from urllib.parse import urlsplit

from django.urls import reverse
from django.utils import timezone
from django.utils.html import strip_tags

from ordering.account.sign_in import sign_in_url
from ordering.links import order_url
from payments.models import SandboxCharge
from tests.factories import DUE, at, fresh, make_licence, make_subscription, sweep, sweep_until

AFTER_THE_LAST_DEBIT = at("2028-01-16 09:00")


def sign_in(client, customer):
    client.post(sign_in_link(customer))


def sign_in_link(customer):
    return urlsplit(sign_in_url(customer, now=timezone.now())).path


def link_to(order):
    return urlsplit(order_url(order, now=timezone.now())).path


def page(name, subscription):
    return reverse(f"account:{name}", args=[subscription.public_id])


def words(response):
    return " ".join(unescape(strip_tags(response.text)).split())


def read(client, url):
    return words(client.get(url, follow=True))


def post(client, url, **data):
    return words(client.post(url, data, follow=True))


def hidden_fields(response):
    return dict(re.findall(r'<input type="hidden" name="(\w+)" value="([^"]*)"', response.text))


def submit(client, url, **data):
    """Open the page and send its form, without following where that leads."""
    return client.post(url, hidden_fields(client.get(url)) | data)


def choose_test_card(client, redirect, card="approve"):
    """On the sandbox's page. Returns the address that it sends the customer back to."""
    return client.post(redirect.url, {"card": card}).url


def captured():
    return [f"{entry.amount:.2f}" for entry in SandboxCharge.objects.filter(status="captured").order_by("pk")]


def declined_delivery(clock, cause="hard_decline", **values):
    subscription = make_subscription(token=f"tok_{cause}", **values)
    sweep()
    clock.move_to(DUE.replace(hour=9))
    return fresh(subscription), subscription.orders.get()


def withheld_licence(clock, **values):
    licence = make_licence(token="tok_soft_decline", **values)
    sweep_until(AFTER_THE_LAST_DEBIT)
    clock.move_to(AFTER_THE_LAST_DEBIT)
    return fresh(licence), licence.orders.get()
