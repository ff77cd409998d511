"""What disputes take from a charge and give back, however their webhooks come."""

from decimal import Decimal
from importlib import import_module
from itertools import permutations

import pytest
from django.apps import apps
from django.utils import timezone

from payments.models import Charge, Refund, Reversal
from payments.services.notices import apply_waiting_reversals
from payments.services.refunds import record_chargeback, refundable
from tests.factories import fresh
from tests.payments.helpers import PRICE, REMOTE, checkout_charge, on

pytestmark = pytest.mark.django_db
TEN = Decimal(10)


def books(charge):
    charge = fresh(charge)
    assert bool(charge.charged_back_at) == bool(charge.charged_back)
    return charge.charged_back, refundable(charge)


def upgrade():
    import_module("payments.migrations.0003_keep_earlier_reversals").keep_earlier_reversals(apps, None)


@on(*REMOTE)
def test_each_dispute_takes_its_own_part_and_gives_it_back(fake, deliver):
    charge, payment = checkout_charge(fake), fake.payments[0]
    steps = [
        (fake.chargeback_webhook(payment, amount=TEN), (10, 20)),
        (fake.chargeback_webhook(payment, amount=TEN), (10, 20)),
        (fake.chargeback_webhook(payment, amount=Decimal(5), dispute="2"), (15, 15)),
        (fake.dispute_won_webhook(payment, amount=TEN), (5, 25)),
        (fake.chargeback_webhook(payment, amount=Decimal(99), dispute="3"), (30, 0)),
    ]
    for webhook, expected in steps:
        assert (deliver(webhook), books(charge)) == (200, expected)


@on(*REMOTE)
@pytest.mark.parametrize(("count", "expected"), [(2, (0, 30)), (3, (30, 0))])
def test_the_order_of_the_news_makes_no_difference(fake, deliver, count, expected):
    for order in permutations(
        (fake.chargeback_webhook, fake.dispute_won_webhook, fake.second_chargeback_webhook)[:count]
    ):
        charge = checkout_charge(fake)
        for webhook in (*order, *order):
            deliver(webhook(fake.payments[-1]))
        assert books(charge) == expected


@on(*REMOTE)
def test_a_dispute_that_outruns_its_charge_keeps_its_amount_and_its_end(fake, deliver):
    payment = fake.checkout_payment(PRICE)
    deliver(fake.dispute_won_webhook(payment))
    deliver(fake.chargeback_webhook(payment))
    deliver(fake.chargeback_webhook(payment, amount=TEN, dispute="2"))
    charge = checkout_charge(fake, payment)
    apply_waiting_reversals(now=timezone.now())
    assert books(charge) == (10, 20)


@on(*REMOTE)
def test_the_gateways_news_is_of_the_chargeback_that_staff_recorded(fake, deliver):
    charge = checkout_charge(fake)
    record_chargeback(charge, actor="test", now=timezone.now())
    deliver(fake.chargeback_webhook(fake.payments[0], amount=TEN))
    assert (books(charge), charge.disputes.count()) == ((10, 20), 1)


@on(*REMOTE)
def test_a_chargeback_from_before_the_upgrade_can_be_won(fake, deliver):
    charge = checkout_charge(fake, charged_back_at=timezone.now())
    upgrade()
    assert books(charge) == (30, 0)
    deliver(fake.dispute_won_webhook(fake.payments[0]))
    assert books(charge) == (0, 30)


@on("external")
def test_the_upgrade_keeps_what_was_waiting(fake):
    charge, now = checkout_charge(fake), timezone.now()
    ours, theirs = (charge.refunds.create(amount=5, created_at=now, check_at=at) for at in (now, None))
    Reversal.objects.create(gateway="external", charge_key=charge.key, is_chargeback=True, received_at=now)
    upgrade()
    apply_waiting_reversals(now=now)
    assert books(charge) == (30, 0)
    assert list(Refund.objects.filter(may_have_left=True, check_at=now).order_by("pk")) == [ours, theirs]
    assert Refund.objects.get(made_elsewhere=True) == theirs


@on("external")
def test_a_bridge_that_names_no_dispute_charges_back_the_whole_once(fake, deliver):
    charge = checkout_charge(fake)
    about = {"charge": {"id": charge.remote_id}}
    assert [
        deliver(fake.webhook(f"charge.{kind}", about)) for kind in ("charged_back", "charged_back", "dispute_won")
    ] == [200, 200, 400]
    assert (books(charge), charge.disputes.count()) == ((30, 0), 1)


@on("braintree")
def test_a_dispute_can_be_won_in_part(fake, deliver):
    charge = checkout_charge(fake)
    deliver(fake.chargeback_webhook(fake.payments[0]))
    deliver(fake.dispute_won_webhook(fake.payments[0], won=TEN))
    assert books(charge) == (20, 10)


@on("stripe")
def test_a_loss_stands_unless_the_bank_later_turns_it_into_a_win(fake, deliver):
    charge = checkout_charge(fake)
    deliver(fake.dispute_webhook(fake.payments[0], "closed", "lost"))
    deliver(fake.chargeback_webhook(fake.payments[0]))
    assert (books(charge), charge.disputes.get().status) == ((30, 0), "lost")
    deliver(fake.dispute_webhook(fake.payments[0], "funds_reinstated", "won"))
    assert books(charge) == (0, 30)


@on("stripe", "braintree", "adyen")
def test_a_sum_in_another_currency_is_not_taken_for_a_part(fake, deliver):
    charge = checkout_charge(fake)
    Charge.objects.update(currency="EUR")
    deliver(fake.chargeback_webhook(fake.payments[0], amount=TEN))
    assert books(charge) == (30, 0)
