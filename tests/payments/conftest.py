import pytest
from django.utils.module_loading import import_string

from payments.gateways import get_gateway
from payments.models import SandboxCharge
from tests.payments.helpers import REMOTE


class SandboxBooks:
    """The sandbox's ledger, read as a fake's is."""

    name = "sandbox"

    @property
    def payments(self):
        return list(SandboxCharge.objects.order_by("pk"))

    def settle(self):
        pass


@pytest.fixture
def fake(request, settings):
    """The far side of the gateway that `@on(...)` names, with the settings pointed at it."""
    if request.param == "sandbox":
        request.getfixturevalue("db")
        yield SandboxBooks()
        return
    assert request.param in REMOTE
    server = import_string(f"tests.payments.fakes.{request.param}.Fake{request.param.title()}")()
    for name, value in server.settings().items():
        setattr(settings, name, value)
    yield server
    server.stop()


@pytest.fixture
def gateway(fake):
    return get_gateway(fake.name)


@pytest.fixture
def deliver(fake, client):
    """Post one of the fake's webhooks to the real address. Returns the status."""

    def post(webhook):
        body, headers = webhook
        return client.post(f"/payments/webhooks/{fake.name}/", body, "text/plain", headers=headers).status_code

    return post
