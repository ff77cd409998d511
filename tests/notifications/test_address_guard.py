"""No name is really resolved here, and the only socket opened is to the test's own receiver."""

import socket
from ipaddress import ip_address

import pytest

from notifications.common.errors import Refused
from notifications.models import WebhookDelivery
from notifications.services.endpoints import create_endpoint
from notifications.services.webhooks import send_due_webhooks
from notifications.webhooks import guard
from tests.notifications.helpers import NOW, log_event


@pytest.fixture(autouse=True)
def answers(monkeypatch):
    """What the next look-ups of a name will find."""
    queue = []

    def resolve(host, port, *args, **kwargs):
        found = [host] if host == "127.0.0.1" else queue.pop(0)
        return [(socket.AF_INET, socket.SOCK_STREAM, 6, "", (address, port)) for address in found]

    monkeypatch.setattr(socket, "getaddrinfo", resolve)
    return queue


@pytest.mark.parametrize(
    "host",
    [
        *("127.0.0.1", "127.1", "2130706433", "0x7f.0.0.1", "0.0.0.0", "224.0.0.1"),
        *("10.0.0.1", "172.16.0.1", "192.168.0.1", "169.254.0.1", "100.64.0.1"),
        *("[::1]", "[::]", "[fd00::1]", "[fe80::1]", "[::ffff:127.0.0.1]", "[64:ff9b::a00:1]", "[2002:a00:1::]"),
        *("localhost", "LOCALHOST.", "app.localhost", "db.internal", "intranet"),
    ],
)
def test_a_private_host_is_refused_when_saved(host):
    with pytest.raises(Refused, match="private"):
        guard.check_url(f"https://{host}/hooks")


@pytest.mark.parametrize(
    "url",
    [
        *["ftp://shop.test", "http://shop.test", "https://", "https://[", "https://a..test", "https://shop.test:99999"],
        *("", "https://me:pw@shop.test", "https://shop.test/\x00", "https://a b.test", "https://a.test/" + "x" * 500),
    ],
)
def test_a_malformed_or_unsafe_url_is_refused(url):
    with pytest.raises(Refused) as refusal:
        guard.check_url(url)
    assert refusal.value.field == "url"


@pytest.mark.parametrize("address", ["11.0.0.1", "2a00::1", "64:ff9b::b00:1"])
def test_public_addresses_pass(address):
    assert guard.is_public(ip_address(address))


def test_a_name_that_turns_private_is_refused_when_connecting(db, receiver, answers):
    create_endpoint(url=f"https://shop.test:{receiver.server_port}", now=NOW, actor="test")
    answers.append(["127.0.0.1"])
    log_event()
    send_due_webhooks(now=NOW)
    assert "private" in WebhookDelivery.objects.get().problem


def test_one_private_address_among_public_ones_is_enough(answers):
    answers.append(["11.0.0.1", "127.0.0.1"])
    with pytest.raises(Refused):
        guard.allowed_addresses("shop.test", 443)


def test_the_address_that_was_checked_is_the_one_dialled(endpoint, receiver, answers, settings, monkeypatch):
    settings.WEBHOOKS_ALLOW_PRIVATE = False
    monkeypatch.setattr(guard, "is_public", lambda address: str(address) == "127.0.0.1")
    endpoint.url = f"http://shop.test:{receiver.server_port}"
    endpoint.save()
    answers.extend([["127.0.0.1"], []])
    log_event()
    assert send_due_webhooks(now=NOW) == 1
    assert answers == [[]]
    assert receiver.requests[0].headers["Host"] == f"shop.test:{receiver.server_port}"
