"""What a request says in a place that is not read must stop it, since an empty refund is a full one."""

import pytest

from payments.models import PaymentMethod, Refund
from tests.api.helpers import checkout

pytestmark = pytest.mark.django_db(transaction=True)


def test_a_slip_refunds_nothing(api, tea):
    path = f"orders/{api.post('orders/', checkout())['id']}/refund/"
    for query, body, options, status, field in [
        ("?amount=1.00", None, {}, 400, "amount"),
        ("?amout=1.00", None, {}, 400, "amout"),
        ("?Amount[value]=1.00", None, {}, 400, "Amount[value]"),
        ("?refund_amount=1.00", None, {}, 400, "refund_amount"),
        ("?amount=", {"reason": "Broken"}, {}, 400, "amount"),
        ("", {"Amount": "1.00"}, {}, 400, "Amount"),
        ("", {"amount": None}, {}, 400, "amount"),
        ("", b'{"amount": "1.00", "amount": "10.00"}', {}, 400, "amount"),
        ("", b"amount=1.00", {"content_type": "application/x-www-form-urlencoded"}, 415, None),
        ("", None, {"Content-Length": "0", "Transfer-Encoding": "chunked"}, 411, None),
    ]:
        assert api.error(status, "POST", path + query, body, **options)["field"] == field
    assert not Refund.objects.exists()
    assert api.post(f"{path}?format=json&_=1700&trace_id=a1&utm_source=desk", {"amount": "1.00"})["amount"] == "1.00"


def test_every_kind_of_write_refuses_its_fields_in_the_query(api, tea):
    order = api.post("orders/", checkout())
    method = f"payment-methods/{order['payment_method']}/"
    for verb, path, field in [
        ("POST", f"orders/{order['id']}/cancel/", "refund"),
        ("PATCH", "store/", "name"),
        ("PUT", f"products/{tea.public_id}/stock/", "quantity"),
        ("POST", f"orders/{order['id']}/mark-paid/", "payment_id"),
        ("POST", f"subscriptions/{order['subscriptions'][0]['id']}/cancel/", "send_email"),
    ]:
        assert api.error(400, verb, f"{path}?{field}=0")["field"] == field
    assert api.error(400, "DELETE", method, {"dry_run": True})["field"] == "dry_run"
    assert PaymentMethod.objects.get().removed_at is None
