from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from threading import Barrier

import pytest
from django.db import connection

from ordering.api.core import idempotency
from ordering.models import IdempotentRequest, Order
from ordering.services.privacy import erase_customer
from ordering.tasks import forget_api_requests
from payments.models import Refund, SandboxCharge
from tests.api.helpers import Api, checkout, path_of
from tests.checkout.helpers import ADDRESS, BY, buy
from tests.factories import make_subscription


class Killed(BaseException):
    pass


def at_once(send, times=4):
    barrier = Barrier(times)

    def one(_):
        barrier.wait()
        try:
            return send()
        finally:
            connection.close()

    with ThreadPoolExecutor(times) as pool:
        responses = list(pool.map(one, range(times)))
    assert len({(response.status_code, response.content) for response in responses}) == 1
    assert sum("Idempotent-Replayed" in response for response in responses) == times - 1
    return responses[0]


@pytest.mark.django_db(transaction=True)
def test_requests_that_arrive_at_once_get_one_answer(api, tea):
    made = at_once(lambda: api.send("POST", "orders/", checkout(), once="a"))
    assert (made.status_code, Order.objects.count()) == (201, 1)
    subscription = made.json()["subscriptions"][0]["id"]

    ordered = at_once(lambda: api.send("POST", f"subscriptions/{subscription}/order-now/", once="b"))
    assert SandboxCharge.objects.count() == 1

    at_once(lambda: api.send("POST", f"orders/{ordered.json()['order']['id']}/refund/", {"amount": "1"}, once="c"))
    assert Refund.objects.get().amount == 1


def test_a_key_belongs_to_one_request_of_one_caller(api, tea):
    first = api.post("orders/", checkout(), once="a")
    assert api.post("orders/", dict(reversed(checkout().items())), once="a") == first
    assert api.error(422, "POST", "orders/", checkout(paid=False), once="a")["field"] == "Idempotency-Key"
    api.error(422, "POST", "customers/", checkout(), once="a")
    assert Api("other").post("orders/", checkout(), once="a")["id"] != first["id"]


def test_a_refusal_leaves_the_key_free(api, tea):
    api.error(400, "POST", "orders/", checkout(currency="EUR"), once="a")
    order = api.post("orders/", checkout(), once="a")
    api.error(404, "POST", "orders/ord_1/refund/", {"amount": "9"}, once="b")
    api.error(400, "POST", f"orders/{order['id']}/refund/", {"amount": "99"}, once="b")
    assert api.post(f"orders/{order['id']}/refund/", {"amount": "9"}, once="b")["status"] == "done"


def die_before_remembering(monkeypatch, send):
    def die(*args):
        raise Killed

    with monkeypatch.context() as patch:
        patch.setattr(idempotency, "_remember", die)
        with pytest.raises(Killed):
            send()


def test_a_crash_after_charging_never_charges_again(api, monkeypatch, time_machine):
    path = path_of(make_subscription(), "order-now")
    die_before_remembering(monkeypatch, lambda: api.send("POST", path, once="a"))
    monkeypatch.setattr(idempotency, "WAIT_SECONDS", 0)

    time_machine.shift(timedelta(minutes=1))
    assert api.error(409, "POST", path, once="a")["code"] == "in_progress"
    time_machine.shift(timedelta(minutes=5))
    assert api.error(409, "POST", path, once="a")["code"] == "interrupted"
    assert SandboxCharge.objects.count() == 1


def test_an_error_after_refunding_never_refunds_again(api, monkeypatch):
    path = f"orders/{buy().order.public_id}/refund/"
    with monkeypatch.context() as patch:
        patch.setattr("ordering.api.order_shapes.RefundOutput", None)
        assert api.error(500, "POST", path, {"amount": "1"}, once="a")["code"] == "server_error"
    assert api.error(409, "POST", path, {"amount": "1"}, once="a")["code"] == "interrupted"
    assert Refund.objects.count() == 1


def test_a_crash_that_called_nobody_leaves_nothing_so_the_repeat_runs(api, tea, monkeypatch):
    die_before_remembering(monkeypatch, lambda: api.send("POST", "orders/", checkout(), once="a"))
    assert not Order.objects.exists()
    api.post("orders/", checkout(), once="a")
    assert Order.objects.count() == 1


def test_erasing_a_customer_erases_their_answers_and_takes_no_more_of_their_data(api):
    order = buy().order
    refund, body = f"orders/{order.public_id}/refund/", {"amount": "1", "reason": "Moving to Leeds"}
    api.post(refund, body, once="a")
    theirs = {"customer": order.customer.public_id}
    address = api.post("addresses/", theirs | ADDRESS, once="b")
    erase_customer(order.customer, **BY)
    assert set(IdempotentRequest.objects.values_list("answer", flat=True)) == {""}
    assert api.error(410, "POST", refund, body, once="a")["code"] == "erased"
    assert Refund.objects.count() == 1
    api.error(400, "POST", "addresses/", theirs | ADDRESS)
    api.error(409, "PATCH", f"addresses/{address['id']}/", {"name": "Test Shopper"})
    api.error(400, "POST", "payment-methods/", theirs | {"gateway": "sandbox", "token": "tok_ok"})


def test_answers_are_kept_for_a_day(api, time_machine):
    for name in ("old", "new"):
        api.post("customers/", {"email": f"{name}@example.com"}, once=name)
        time_machine.shift(timedelta(hours=13))
    forget_api_requests()
    assert IdempotentRequest.objects.get().key == "new"
