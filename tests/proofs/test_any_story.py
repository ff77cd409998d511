"""Whatever happens to a subscription, in whatever order, the gateway's own ledger shows that the money is right.

For a longer search: TEST_STORIES=1000 TEST_STORIES_SEED=2 pytest tests/proofs/test_any_story.py
"""

import os
import sys
from collections import Counter
from datetime import timedelta

import hypothesis
from django.db import connection
from hypothesis.stateful import invariant, run_state_machine_as_test

from ordering.audit import run_audit
from ordering.models import Attempt, LicenceKey, Order
from payments.models import Refund
from tests.factories import configure, events
from tests.proofs.story import QUANTITY, Story


def order_id_of(payment):
    return Order.objects.get(attempts__charge__key=payment.sent["key"]).public_id


class JudgedStory(Story):
    terms_added = 0

    def do(self, action):
        before, known = self.subscription, len(self.gateway.payments)
        super().do(action)
        if before.has_ended:
            unattended = [payment for payment in self.gateway.payments[known:] if "return_url" not in payment.sent]
            assert not unattended, "Charged after it had ended."
        if before.is_licence:
            self.terms_added += self.subscription.expires_on > before.expires_on
            assert self.terms_added <= len(self.gateway.having("captured")), "A term was extended without a payment."

    def kept_payments(self):
        captured = self.gateway.having("captured")
        return [each for each in captured if each.refunded < each.amount and each.id not in self.charged_back]

    @invariant()
    def no_period_is_paid_twice(self):
        periods = dict(Order.objects.values_list("public_id", "installment__period"))
        assert set(Counter(map(order_id_of, self.gateway.having("captured", "authorized"))).values()) <= {1}
        assert set(Counter(periods[order_id_of(payment)] for payment in self.kept_payments()).values()) <= {1}

    @invariant()
    def something_is_scheduled_or_somebody_was_told(self):
        subscription = self.subscription
        assert subscription.set_aside_at is None, subscription.last_error
        assert subscription.in_flight == Attempt.objects.filter(finished_at=None, check_at__isnull=False).exists()
        if subscription.status in ("active", "retry", "payment_pending") and not subscription.in_flight:
            has_had_its_last = subscription.runs_count == subscription.max_runs
            assert subscription.upkeep_at if has_had_its_last else subscription.run_at
        if subscription.status == "failed":
            assert events(subscription, "staff.alerted")[-1].at >= subscription.status_changed_at
        if subscription.status == "withheld":
            assert subscription.lapses_at
            assert subscription.upkeep_at or subscription.in_flight

    @invariant()
    def only_what_is_owed_is_pending(self):
        pending = Order.objects.filter(status="pending", in_flight=False).select_related("installment")
        assert all(order.installment.is_owed for order in pending)

    def teardown(self):
        try:
            if hasattr(self, "subscription") and sys.exception() is None:
                self.let_the_dust_settle()
                self.check_the_books()
        finally:
            super().teardown()

    def let_the_dust_settle(self):
        self.gateway.fail_next(None)
        self.store.faults.clear()
        configure(self.now, automatic_ordering=False)
        for _ in range(3):
            self.now += timedelta(days=1)
            self.sweep()

    def check_the_books(self):
        connection.check_constraints()
        assert self.subscription.set_aside_at is None, self.subscription.last_error
        assert not self.subscription.in_flight
        assert not self.gateway.having("authorized", "challenged")
        assert not Refund.objects.filter(status="pending").exists()
        paid = Order.objects.exclude(paid_at=None).values_list("public_id", "total")
        assert sorted((order_id_of(each), each.amount) for each in self.gateway.having("captured")) == sorted(paid)
        standing = Order.objects.filter(status="placed")
        assert self.in_stock() == self.supplied - QUANTITY * standing.count()
        if self.outside:
            assert {order.id for order in self.store.standing} == {order.remote_id for order in standing}
        if self.subscription.is_licence:
            assert LicenceKey.objects.filter(due_at=None).count() == len(paid)
            assert self.subscription.installments.filter(status="fulfilled").count() == len(self.kept_payments())
        assert run_audit(now=self.now, days=None) == []


def test_the_money_is_right_whatever_happens(db):
    stories, seed = int(os.environ.get("TEST_STORIES", "10")), int(os.environ.get("TEST_STORIES_SEED", "1"))
    settings = hypothesis.settings(
        max_examples=stories,
        stateful_step_count=15,
        phases=[hypothesis.Phase.generate],  # Shrinking a story takes many minutes, and it is short enough to read.
        report_multiple_bugs=False,
    )
    run_state_machine_as_test(hypothesis.seed(seed)(JudgedStory), settings=settings)
