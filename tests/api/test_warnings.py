"""A subscription that will bring in no money is accepted, and never in silence."""

import pytest

from payments.models import PaymentMethod
from subscriptions.models import Subscription
from subscriptions.services.payability import cannot_be_charged
from tests.api.helpers import checkout, path_of
from tests.checkout.helpers import set_up
from tests.factories import BOUGHT, make_subscription


def listed():
    return list(Subscription.objects.filter(cannot_be_charged()).values_list("public_id", flat=True))


@pytest.mark.parametrize(
    ("method", "words"),
    [
        (None, "no payment method"),
        ({"token": "tok_a", "is_reusable": False}, "not saved for reuse"),
        ({"token": "pm_1", "gateway": "stripe"}, "gateway_customer"),
        ({"token": "tok_a", "gateway": "external"}, "EXTERNAL_GATEWAY_URL"),
    ],
)
def test_a_recurring_line_that_cannot_be_charged(api, tea, settings, method, words):
    set_up(settings, "stripe")
    order = api.post("orders/", {name: value for name, value in checkout(payment_method=method).items() if value})
    (warning,), (subscription,) = order["warnings"], order["subscriptions"]
    assert words in warning
    assert (subscription["warnings"], order["warning"], listed()) == ([warning], "", [subscription["id"]])

    by_hand = api.post("subscriptions/", {"source_order": order["id"], "interval": "weekly"})
    assert by_hand["warnings"] == [warning]


@pytest.mark.parametrize(("field", "words"), [("removed_at", "deleted"), ("blocked_at", "blocked")])
def test_a_card_that_goes_bad_is_listed_until_the_subscription_ends(api, field, words):
    subscription = make_subscription()
    PaymentMethod.objects.update(**{field: BOUGHT})
    assert words in api.get(path_of(subscription))["warnings"][0]
    assert listed() == [subscription.public_id]
    assert (api.post(path_of(subscription, "cancel"))["warnings"], listed()) == ([], [])


def test_it_warns_before_the_trigger_too(api, tea):
    order = api.post("orders/", checkout(payment_method={"token": "tok_a", "is_reusable": False}, trigger=False))
    assert "not saved for reuse" in order["warnings"][0]


@pytest.mark.parametrize(
    "values",
    [
        {},
        {"payment_method": {"gateway": "wire", "is_reusable": False}},
        {"payment_method": {"token": "tok_a", "is_reusable": False}, "lines": [{"sku": "TEA"}]},
    ],
)
def test_a_sound_checkout_gets_no_warning(api, tea, values):
    assert (api.post("orders/", checkout(**values))["warnings"], listed()) == ([], [])
