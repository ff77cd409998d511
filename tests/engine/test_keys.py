import base64
import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from standardwebhooks import Webhook

from notifications.common.errors import Refused
from notifications.models import Event
from ordering.models import LicenceKey
from ordering.services.keys import add_pool_keys
from ordering.services.reversals import refund_order
from tests.engine.helpers import BY, last_email
from tests.factories import at, configure, emails, make_interval, make_licence, make_product, sweep, sweep_until

PAID = at("2027-12-26 06:00")
SECRET = "whsec_" + base64.b64encode(b"a secret for these tests only...").decode()


def licensed_product(key_source):
    return make_product("100.00", requires_shipping=False, key_source=key_source, licence_term=make_interval("1 year"))


def alerts():
    return list(Event.objects.filter(type="staff.alerted").order_by("pk").values_list("summary", flat=True))


@pytest.fixture
def key_server(settings):
    """It issues one key for each request id. Each entry of `upsets` spoils one reply, after the key is issued."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            request = Webhook(SECRET).verify(self.rfile.read(int(self.headers["Content-Length"])), dict(self.headers))
            key = server.issued.setdefault(request["id"], f"{request['sku']}/{request['expires_on']}")
            status, body = server.upsets.pop(0) if server.upsets else (200, json.dumps({"key": key}))
            self.send_response(status)
            self.end_headers()
            self.wfile.write(body.encode())

        def log_message(self, *args):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.issued, server.upsets = {}, []
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        settings.KEY_SERVER_URL, settings.KEY_SERVER_SECRET = f"http://127.0.0.1:{server.server_port}", SECRET
        yield server
        server.shutdown()


def test_a_generated_key_is_mailed_once():
    licence = make_licence()
    sweep_until("2028-06-01")
    assert emails(licence).count("licence_key") == 1
    assert last_email("licence_key")["licence_key"] == LicenceKey.objects.get().value != ""


def test_the_pool_warns_when_low_and_an_order_waits_for_more_keys():
    configure(low_key_pool=1)
    product = licensed_product("pool")
    assert add_pool_keys(product, "\ufeffAAA\r\n\r\n BBB \r\nAAA", now=PAID) == 2
    for _ in range(3):
        make_licence(product=product)
    sweep_until("2027-12-27")
    assert ["keys are left" in alerts()[0], "still has no licence key" in alerts()[1], len(alerts())] == [True, True, 2]
    assert add_pool_keys(product, "AAA\nCCC", now=at("2027-12-27")) == 1
    sweep("2027-12-27")
    assert sorted(LicenceKey.objects.values_list("value", flat=True)) == ["AAA", "BBB", "CCC"]


def test_a_bad_line_in_an_upload_adds_nothing():
    product = licensed_product("pool")
    with pytest.raises(Refused, match="Line 2"):
        add_pool_keys(product, "AAA\nB\0B", now=PAID)
    assert not product.pool_keys.exists()


def test_the_key_server_is_asked_under_one_id_until_it_answers(key_server):
    key_server.upsets = [(500, ""), (200, "<html>"), (200, '{"key": ""}'), (404, "")]
    product = licensed_product("server")
    licence = make_licence(product=product)
    sweep_until("2028-01-01")
    assert list(key_server.issued.values()) == [LicenceKey.objects.get().value] == [f"{product.sku}/2029-01-15"]
    assert (emails(licence).count("licence_key"), len(alerts())) == (1, 1)


def test_a_404_from_the_key_server_names_the_setting_to_check(key_server):
    key_server.upsets = [(404, "<html>")] * 3
    make_licence(product=licensed_product("server"))
    sweep_until("2028-01-01")
    assert Event.objects.filter(data__detail__icontains="KEY_SERVER_URL").count() == 1


def test_no_key_is_delivered_once_the_money_has_gone_back():
    product = licensed_product("pool")
    licence = make_licence(product=product)
    sweep_until(PAID)
    refund_order(licence.orders.get(), now=PAID, **BY)
    add_pool_keys(product, "AAA", now=PAID)
    sweep_until("2028-01-01")
    assert (LicenceKey.objects.get().delivered_at, product.pool_keys.get().taken_at) == (None, None)
