from datetime import timedelta

from django.db import connection
from django.test.utils import CaptureQueriesContext

from ordering.api.urls import RESOURCES
from ordering.services.copies import request_copy
from payments.services.refunds import record_chargeback
from tests.api.helpers import checkout, path_of
from tests.checkout.helpers import BY, buy, line, token
from tests.factories import BOUGHT, DUE, emails, make_subscription, sweep


def test_a_failure_shows_and_a_new_card_mends_it(api, time_machine, django_capture_on_commit_callbacks):
    subscription = make_subscription(token="tok_soft_decline")
    time_machine.move_to(DUE, tick=False)
    sweep()
    shown = api.post(path_of(subscription, "retry"))
    assert [attempt["error_class"] for attempt in shown["order"]["attempts"]] == ["soft_decline"] * 2
    assert (shown["status"], shown["errors_count"], shown["succeeded_on_last_run"]) == ("retry", 2, False)
    assert (shown["last_error"]["error_class"], shown["last_run_at"]) == ("soft_decline", "2027-07-12T06:00:00Z")

    card = {"customer": shown["customer"], "gateway": "sandbox", "token": "tok_new", "expires": "2030-02"}
    method = api.post("payment-methods/", card)
    assert method["expires_on"] == "2030-02-28"
    with django_capture_on_commit_callbacks(execute=True):
        api.patch(path_of(subscription), {"payment_method": method["id"]})

    shown = api.get(path_of(subscription))
    assert (shown["status"], shown["runs_count"], shown["next_run_at"]) == ("active", 2, "2027-08-12T06:00:00Z")


def test_pause_activate_cancel_and_resume_with_and_without_mail(api):
    subscription = make_subscription(active=False)
    quiet = {"send_email": False}
    steps = [
        ("activate", quiet, "active"),
        ("deactivate", {"until": "2027-09-01"}, "paused"),
        ("activate", quiet, "active"),
        ("cancel", quiet, "cancelled"),
        ("resume", quiet, "active"),
    ]
    for action, body, status in steps:
        shown = api.post(path_of(subscription, action), body)
        assert (shown["status"], shown["paused_until"]) == (status, body.get("until"))
    assert emails(subscription) == []

    cancelled = api.post(path_of(subscription, "cancel"), {"reason": "Too much tea."})
    assert (cancelled["status_reason"], cancelled["next_run_at"]) == ("Too much tea.", None)
    assert api.error(409, "POST", path_of(subscription, "cancel"))["code"] == "refused"
    api.post(path_of(subscription, "resume"))
    assert emails(subscription) == ["cancelled", "resumed"]


def test_a_key_is_not_staff_after_a_chargeback(api):
    result = buy(line("monthly"))
    record_chargeback(result.order.charge, **BY)
    assert "only the store's staff" in api.error(409, "POST", path_of(result.subscriptions[0], "resume"))["message"]


def test_skip_undo_move_and_upcoming_dates(api, time_machine):
    subscription = make_subscription()
    seen = {"run_at": api.get(path_of(subscription))["next_run_at"]}
    for _ in range(2):
        assert api.post(path_of(subscription, "skip"), seen)["next_run_at"] == "2027-08-12T06:00:00Z"
        time_machine.shift(timedelta(hours=1))
    assert api.post(path_of(subscription, "undo-skip"))["next_run_at"] == seen["run_at"]

    api.patch(path_of(subscription), {"interval": "Every 2 weeks", "next_date": "2027-07-01", "max_runs": 3})
    dates = api.get(path_of(subscription, "upcoming"))["dates"]
    assert dates == ["2027-07-01T06:00:00Z", "2027-07-15T06:00:00Z"]
    assert api.error(400, "PATCH", path_of(subscription), {"shipping_method": "owl"})["field"] == "shipping_method"


def test_items_are_added_changed_and_removed(api, tea):
    subscription = make_subscription()
    (first,) = api.ids(f"subscription-items/?subscription={subscription.public_id}")
    added = api.post("subscription-items/", {"subscription": subscription.public_id, "sku": "TEA"})
    api.post("subscription-items/", {"subscription": subscription.public_id, "name": "Loyalty", "unit_price": "-2"})
    api.patch(f"subscription-items/{added['id']}/", {"quantity": 3})
    api.call("DELETE", f"subscription-items/{first}/")
    api.error(400, "DELETE", f"subscription-items/{added['id']}/")
    assert api.post(path_of(subscription, "order-now"))["order"]["total"] == "28.00"


def test_a_discount_shrinks_with_the_goods_where_the_customer_asked(api, tea):
    subscription = make_subscription(quantity=2)
    (first,) = api.ids(f"subscription-items/?subscription={subscription.public_id}")
    api.post("subscription-items/", {"subscription": subscription.public_id, "sku": "TEA"})
    api.post("subscription-items/", {"subscription": subscription.public_id, "name": "Loyalty", "unit_price": "-7"})
    api.patch(f"subscription-items/{first}/", {"quantity": 1, "by_customer": True})
    api.call("DELETE", f"subscription-items/{first}/?by_customer=true")
    assert api.post(path_of(subscription, "order-now"))["order"]["total"] == "9.00"


def test_the_three_ways_to_make_one_by_hand(api, tea):
    order = api.post("orders/", checkout(lines=[{"sku": "TEA", "quantity": 2}], shipping="3"))
    frozen = api.post("subscriptions/", {"source_order": order["id"], "interval": "weekly"})
    assert (frozen["is_manual"], frozen["fixed_shipping"], frozen["items"][0]["quantity"]) == (True, "3.00", 2)
    assert api.post(f"subscriptions/{frozen['id']}/convert/")["is_manual"] is False

    items = {"interval": "monthly", "items": [{"sku": "TEA"}]}
    by_items = api.post("subscriptions/", {"source_order": order["id"], **items})
    links = {name: by_items[name] for name in ("customer", "market", "payment_method", "shipping_address")}
    alone = api.post("subscriptions/", links | items | {"starts_at": "2027-06-20T00:00:00Z"})

    assert (alone["source_order"], alone["next_run_at"]) == (None, "2027-06-20T06:00:00Z")
    assert api.ids(f"subscriptions/?source_order={order['id']}") == [by_items["id"], frozen["id"]]
    assert api.error(400, "POST", "subscriptions/", items)["field"] == "customer"


def test_pages_hold_each_row_once_while_rows_are_added(api):
    made = [make_subscription(active=number != 1) for number in range(5)]
    page, seen = {"next": "subscriptions/?limit=2"}, []
    while page["next"]:
        page = api.get(page["next"])
        seen += [row["id"] for row in page["results"]]
        make_subscription()
    assert seen == [subscription.public_id for subscription in reversed(made)]
    assert api.ids("subscriptions/?status=draft") == [made[1].public_id]
    assert api.ids(f"subscriptions/?customer={made[2].customer.public_id}") == [made[2].public_id]
    assert api.ids("subscriptions/?customer=cus_1") == []


def test_no_list_makes_more_statements_for_more_rows(api):
    def add_rows(number):
        result = buy(line("hourly"), line(), payment=token(f"tok_{number}"), customer=make_subscription().customer)
        request_copy(result.order, **BY)
        sweep(BOUGHT + timedelta(hours=1))

    def statements():
        counts = {}
        for name in RESOURCES:
            with CaptureQueriesContext(connection) as queries:
                api.get(f"{name}/")
            counts[name] = len(queries)
            assert not any("COUNT(" in query["sql"] for query in queries)
        return counts

    add_rows(0)
    few = statements()
    add_rows(1)
    add_rows(2)
    assert statements() == few
