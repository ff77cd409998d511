from decimal import Decimal

import pytest

from notifications.models import Email
from ordering.models import Order
from payments.models import Charge
from subscriptions.models import Customer, Subscription
from tests.factories import sweep_until
from tests.importing.helpers import SAMPLE, export, run

pytestmark = pytest.mark.django_db


def test_the_sample_imports_and_exports_as_it_was():
    report = run(SAMPLE)

    assert report.problems == []
    assert (Subscription.objects.count(), Customer.objects.count()) == (7, 6)
    assert not Email.objects.exists()
    assert not Charge.objects.exists()
    assert export() == SAMPLE


def test_january_orders_and_fails_as_the_tokens_say():
    run(SAMPLE)

    sweep_until("2030-01-31 23:59")

    outcomes = {s.reference: (s.status, s.last_error_class) for s in Subscription.objects.all()}
    assert outcomes == {
        "1001": ("active", ""),
        "1002": ("failed", "soft_decline"),
        "1003": ("active", ""),
        "1004": ("active", ""),
        "1005": ("failed", "hard_decline"),
        "1006": ("paused", ""),
        "1007": ("cancelled", ""),
    }
    placed = Order.objects.exclude(placed_at=None).order_by("placed_at")
    assert [(order.subscription.reference, order.placed_at.day, order.total) for order in placed] == [
        ("1003", 20, Decimal("1249.00")),
        ("1004", 25, Decimal(4500)),
        ("1001", 31, Decimal("27.25")),
    ]


def test_importing_twice_adds_nothing():
    run(SAMPLE)

    report = run(SAMPLE)

    assert (report.subscriptions, report.already_there) == (0, 7)
    assert export() == SAMPLE
