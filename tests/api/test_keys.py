import re
from datetime import timedelta

import pytest
from django.core.management import CommandError, call_command

from notifications.models import Event
from ordering.api.docs import schema
from ordering.models import ApiKey
from ordering.services.api_keys import find_key
from subscriptions.models import PROTECTED_SETTINGS, StoreConfiguration
from tests.api.helpers import Api


def operations():
    for path, methods in schema()["paths"].items():
        yield from ((method.upper(), path.removeprefix("/api/v1/").format(id="x")) for method in methods)


def test_every_operation_needs_a_key_and_every_change_one_that_writes(api):
    reader = Api("reader", "read")
    for method, path in operations():
        assert api.error(401, method, path, Authorization="")["code"] == "not_authenticated"
        if method != "GET" and not path.endswith("quotes/"):
            assert reader.error(403, method, path)["message"] == "This API key is read-only."
    assert reader.get("subscriptions/")["results"] == []


@pytest.mark.parametrize("header", ["Bearer", "Bearer é", "Bearer \0", "Basic {secret}", "Bearer {secret}x"])
def test_a_wrong_key_is_refused(api, header):
    response = api.send("GET", "orders/", Authorization=header.format(secret=api.secret))
    assert (response.status_code, response["WWW-Authenticate"]) == (401, "Bearer")


def test_each_key_has_its_own_rate_limit(api, time_machine):
    slow = Api("slow", requests_per_minute=2)
    time_machine.shift(timedelta(seconds=15))
    responses = [slow.send("GET", "markets/") for _ in range(3)]
    assert [response.status_code for response in responses] == [200, 200, 429]
    assert (responses[2]["Retry-After"], responses[2].json()["error"]["code"]) == ("45", "throttled")
    api.get("markets/")
    time_machine.shift(timedelta(seconds=45))
    slow.get("markets/")


def test_staff_make_a_key_see_it_once_and_revoke_it(api, admin_client):
    form = {"name": "warehouse", "access": "read", "requests_per_minute": 60}
    page = admin_client.post("/admin/ordering/apikey/add/", form)
    api.secret = re.search(r'id="api-key"[^>]*>([^<]+)', page.text)[1]
    key = ApiKey.objects.get(name="warehouse")
    api.get("orders/")
    hidden = api.secret.partition(".")[2]
    stored = [*ApiKey.objects.values(), *Event.objects.values(), page.cookies]
    pages = [admin_client.get(f"/admin/ordering/apikey/{path}").text for path in ("", f"{key.pk}/change/")]
    assert all(key.prefix in text for text in pages)
    assert hidden not in str(stored + pages)
    assert "is in use" in admin_client.post("/admin/ordering/apikey/add/", form).text

    admin_client.post(f"/admin/ordering/apikey/{key.pk}/do/limit/", {"requests_per_minute": 1})
    api.error(429, "GET", "orders/")
    admin_client.post(f"/admin/ordering/apikey/{key.pk}/do/revoke/", {"once": ""})
    assert "revoked" in api.error(401, "GET", "orders/")["message"]


def test_a_command_makes_one_too(db, capsys):
    call_command("create_api_key", "shop", "--write")
    assert find_key(capsys.readouterr().out.strip()).access == "write"
    with pytest.raises(CommandError, match="in use"):
        call_command("create_api_key", "shop")


@pytest.mark.parametrize("name", PROTECTED_SETTINGS)
def test_a_key_cannot_change_a_protected_setting(api, name):
    before = api.get("store/")
    changed = "Other words." if isinstance(before[name], str) else not before[name]
    assert api.error(403, "PATCH", "store/", {"name": "Bean Post", name: changed})["field"] == name
    assert api.get("store/") == before


def test_a_key_changes_other_settings_under_its_own_name(api):
    api.patch("store/", api.get("store/") | {"fulfillment_threshold_days": 5, "order_after": "07:30"})
    assert StoreConfiguration.load().fulfillment_threshold_days == 5
    assert Event.objects.get(type="store.updated").actor == "api:shop"
    assert api.error(400, "PATCH", "store/", {"out_of_stock_retry_days": 5})["field"] == "out_of_stock_retry_days"
