import pytest
from django.test import Client

from notifications.models import Email
from ordering.models import LicenceKey
from ordering.services.checkout import Consent
from subscriptions.models import Subscription
from tests.api.helpers import Api, checkout
from tests.checkout.helpers import buy, line
from tests.factories import BOUGHT, at, fresh, make_interval, make_product, sweep, sweep_until

pytestmark = pytest.mark.django_db
CONSENT = {"text": "Renew it.", "given_at": BOUGHT.isoformat()}


def licence(**values):
    return make_product("50.00", requires_shipping=False, licence_term=make_interval("1 year"), **values)


def keys():
    delivered = LicenceKey.objects.exclude(value="").order_by("pk")
    return list(delivered.values_list("product__name", "quantity"))


def test_each_part_of_a_bundle_gets_a_key_at_checkout_and_at_renewal():
    suite = licence()
    for name, source, quantity in (("Draw", "generated", 1), ("Paint", "generated", 3), ("Manual", "", 1)):
        suite.parts.create(product=licence(name=name, key_source=source), quantity=quantity)
    buy(line(product=suite, quantity=2), consent=Consent(text="Renew it.", given_at=BOUGHT))
    sweep_until("2028-06-01")
    assert keys() == [("Draw", 2), ("Paint", 6)] * 2
    named = {mail.context["items"] for mail in Email.objects.filter(kind="licence_key")}
    assert named == {"2 × Draw", "6 × Paint"}


def test_two_lines_of_one_licence_get_two_keys():
    draw = licence(name="Draw", key_source="generated")
    buy(line(product=draw), line(product=draw, quantity=2))
    sweep(BOUGHT)
    assert keys() == [("Draw", 1), ("Draw", 2)]


@pytest.mark.parametrize(
    ("source", "options", "kinds"),
    [
        ("", {}, ["licence_bought"]),
        ("", {"paid": False}, ["licence_bought"]),
        ("", {"paid": False, "send_email": False}, []),
        ("generated", {}, ["licence_key"]),
    ],
)
def test_one_email_carries_the_link(time_machine, source, options, kinds):
    time_machine.move_to(BOUGHT, tick=False)
    api, lines = Api(), [{"sku": licence(key_source=source).sku}]
    body = checkout(reference="1", lines=lines, consent=CONSENT, **options)
    api.post("orders/", body)
    reply = api.post("orders/", body | {"paid": True})
    sweep(BOUGHT)
    assert [(mail.kind, mail.context["order_url"]) for mail in Email.objects.all()] == [
        (kind, reply["order_url"]) for kind in kinds
    ]


def test_the_link_manages_the_licence_for_as_long_as_it_runs(time_machine):
    time_machine.move_to(BOUGHT, tick=False)
    url = Api().post("orders/", checkout(lines=[{"sku": licence().sku}], consent=CONSENT))["order_url"]
    time_machine.move_to(at("2028-03-01"), tick=False)
    client, bought = Client(), Subscription.objects.get()
    actions = f"{url}subscriptions/{bought.public_id}"
    for action, status in (("cancel", "cancelled"), ("resume", "active")):
        assert f"/{action}/" in client.get(url).content.decode()
        client.post(f"{actions}/{action}/")
        assert fresh(bought).status == status
    assert client.get(f"{actions}/card/").status_code == 200
    time_machine.move_to(at("2028-12-31"), tick=False)
    assert client.get(url).status_code == 403
