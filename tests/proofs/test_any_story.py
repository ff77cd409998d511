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
from ordering.engine.references import Reference
from ordering.models import Attempt, Finding, Gap, LicenceKey, Order, OrderLine
from ordering.stores.woocommerce.notices import meta_of
from ordering.stores.woocommerce.quoting import REFERENCE_KEY
from payments.models import Charge, Refund
from tests.factories import configure, events
from tests.proofs.restores import StoryWithRestores, period_of
from tests.proofs.story import QUANTITY


class JudgedStory(StoryWithRestores):
    def do(self, action):
        before, known = self.subscription, len(self.gateway.payments)
        super().do(action)
        if before.has_ended:
            unattended = [payment for payment in self.gateway.payments[known:] if "return_url" not in payment.sent]
            assert not unattended, "Charged after it had ended."
        if before.is_licence:
            self.terms_added += self.subscription.expires_on > before.expires_on
            wins = sum(state != "lost" for _, state in self.disputes.values())
            assert self.terms_added <= len(self.gateway.having("captured")) + wins, "A term came without a payment."

    def went_back(self, payment):
        """Its period can then be owed again, even if the dispute is won later."""
        return payment.refunded == payment.amount or payment.id in self.disputes

    @invariant()
    def no_period_is_paid_twice(self):
        holding = self.gateway.having("captured", "authorized")
        orders = Order.objects.filter(attempts__charge__key__in=[each.sent["key"] for each in holding])
        assert set(Counter(orders.values_list("pk", flat=True)).values()) <= {1}
        assert set(Counter(period_of(each) for each in holding if not self.went_back(each)).values()) <= {1}

    @invariant()
    def no_period_is_ordered_twice(self):
        ordered = Counter(Reference.read(self.reference_in_store(each)).period for each in self.store.standing)
        if self.subscription.is_licence:
            ordered -= Counter(period_of(each) for each in self.gateway.having("captured") if self.went_back(each))
        assert set(ordered.values()) <= {1}

    def reference_in_store(self, order):
        return meta_of(self.store.orders[order.id])[REFERENCE_KEY]

    @invariant()
    def something_is_scheduled_or_somebody_was_told(self):
        subscription = self.subscription
        assert subscription.set_aside_at is None, subscription.last_error
        assert subscription.in_flight == Attempt.objects.filter(finished_at=None, check_at__isnull=False).exists()
        if subscription.status in ("active", "retry", "payment_pending") and not subscription.in_flight:
            has_had_its_last = subscription.runs_count == subscription.max_runs and not subscription.prepaid_left
            assert subscription.upkeep_at if has_had_its_last else subscription.run_at
        if subscription.status == "failed":
            assert events(subscription, "staff.alerted")[-1].at >= subscription.status_changed_at
        if subscription.status == "withheld":
            assert subscription.lapses_at
            assert subscription.upkeep_at or subscription.in_flight

    @invariant()
    def deliveries_are_those_that_were_paid_for(self):
        lines = OrderLine.objects.filter(product=self.shelf.product, order__placed_at__isnull=False)
        paid_for = sum(line.deliveries for line in lines if line.deliveries > 1 or line.order.status == "placed")
        had = sum(line.deliveries > 1 or line.order.status == "placed" for line in lines)
        assert had + self.subscription.prepaid_left <= paid_for, "More deliveries than were paid for."
        if not (self.disputes or Refund.objects.exists()):
            assert had + self.subscription.prepaid_left == paid_for, "A paid delivery was lost."

    @invariant()
    def a_one_off_goes_with_one_order(self):
        lines = OrderLine.objects.filter(extra__startswith="one", order__placed_at__isnull=False)
        assert set(Counter(lines.values_list("extra", flat=True)).values()) <= {1}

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
            self.rule_on_findings()

    def check_the_books(self):
        connection.check_constraints()
        assert self.subscription.set_aside_at is None, self.subscription.last_error
        assert not self.subscription.in_flight
        assert not Gap.objects.filter(closed_at=None).exists()
        assert not Refund.objects.filter(status="pending").exists()
        self.check_the_payments()
        self.check_the_goods()
        if self.subscription.is_licence:
            self.check_the_terms()
        excused = [each.sent["reference"] for each in self.off_the_books() + self.with_forgotten_reversals()]
        breaches = run_audit(now=self.now, days=None)
        assert [breach for breach in breaches if not any(reference in breach for reference in excused)] == []

    def off_the_books(self):
        """Those that staff were handed, and those that nothing could have led to."""
        listed = set(Finding.objects.exclude(kind="adopted").values_list("remote_id", flat=True))
        return [each for each in self.unknown_payments() if each.id in listed | self.untraceable]

    def on_the_books(self, *statuses):
        off = self.off_the_books()
        return [each for each in self.gateway.having(*statuses) if each not in off]

    def with_forgotten_reversals(self):
        return [each for each in self.gateway.payments if each.id in self.forgotten_reversals]

    def check_the_payments(self):
        assert not self.on_the_books("authorized", "challenged")
        paid = Order.objects.exclude(paid_at=None).exclude(total=0).values_list("charge__remote_id", "total")
        assert sorted((each.id, each.amount) for each in self.on_the_books("captured")) == sorted(paid)
        for payment in self.on_the_books("captured"):
            if payment.id not in self.forgotten_reversals:
                charge = Charge.objects.get(remote_id=payment.id)
                assert (charge.refunded, charge.charged_back) == (payment.refunded, self.lost_on(payment))

    def check_the_goods(self):
        placed = Order.objects.filter(status="placed")
        if self.outside:
            excused = {each.sent["reference"] for each in self.off_the_books()}
            standing = {each.id for each in self.store.standing if self.reference_in_store(each) not in excused}
            kept = placed.exclude(charge__remote_id__in=self.forgotten_cancels)
            assert {order.remote_id for order in kept} <= standing <= {order.remote_id for order in placed}
            assert self.in_stock() == self.supplied - QUANTITY * len(self.store.standing)
        elif not self.stock_is_forgotten:
            assert self.in_stock() == self.supplied - QUANTITY * placed.count()

    def check_the_terms(self):
        paid = self.on_the_books("captured")
        assert LicenceKey.objects.filter(due_at=None).count() == len(paid)
        if not self.forgotten_reversals:
            kept = [each for each in paid if each.refunded < each.amount and not self.lost_on(each)]
            assert self.subscription.installments.filter(status="fulfilled").count() == len(kept)


def test_the_money_is_right_whatever_happens(db):
    stories, seed = int(os.environ.get("TEST_STORIES", "8")), int(os.environ.get("TEST_STORIES_SEED", "1"))
    settings = hypothesis.settings(
        max_examples=stories,
        stateful_step_count=15,
        phases=[hypothesis.Phase.generate],  # Shrinking a story takes many minutes, and it is short enough to read.
        report_multiple_bugs=False,
    )
    run_state_machine_as_test(hypothesis.seed(seed)(JudgedStory), settings=settings)
