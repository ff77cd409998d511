import json

from django.test import Client

from ordering.services.api_keys import create_key
from tests.checkout.helpers import ADDRESS, BY


class Api:
    """A client with a key of its own. Each call checks the status, and returns the JSON."""

    def __init__(self, name="shop", access="write", **values):
        self.key, self.secret = create_key(name=name, access=access, **values, **BY)

    def send(self, method, path, body=None, *, once=None, content_type="application/json", **headers):
        headers = {"Authorization": f"Bearer {self.secret}", **headers} | ({"Idempotency-Key": once} if once else {})
        data = body if isinstance(body, bytes) else b"" if body is None else json.dumps(body)
        url = path if path.startswith("http") else f"/api/v1/{path}"
        return Client().generic(method, url, data, content_type, headers=headers)

    def call(self, method, path, body=None, status=(200, 201, 204), **options):
        response = self.send(method, path, body, **options)
        assert response.status_code in status, response.content
        return response.json() if response.content else None

    def get(self, path):
        return self.call("GET", path)

    def post(self, path, body=None, **options):
        return self.call("POST", path, body, **options)

    def patch(self, path, body):
        return self.call("PATCH", path, body)

    def error(self, status, method, path, body=None, **options):
        error = self.call(method, path, body, (status,), **options)["error"]
        assert error.keys() == {"code", "message", "field"}
        return error

    def ids(self, path):
        return [row["id"] for row in self.get(path)["results"]]


def checkout(**values):
    return {
        "currency": "USD",
        "customer": {"email": "shopper@example.com"},
        "payment_method": {"token": "tok_ok"},
        "shipping_address": ADDRESS,
        "lines": [{"sku": "TEA", "frequency": "monthly"}],
        **values,
    }


def path_of(subscription, action=""):
    return f"subscriptions/{subscription.public_id}/{action}".removesuffix("/") + "/"
