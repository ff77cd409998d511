"""Stories in which the database is put back, and a record of what it then has no way to know."""

from contextlib import nullcontext
from dataclasses import dataclass
from datetime import timedelta

from django.db import transaction
from hypothesis import strategies as st
from hypothesis.stateful import precondition

from ordering.engine.references import Reference
from ordering.models import Finding
from ordering.services.restores import rulings
from ordering.services.restores.confirming import confirm_restore
from payments.models import Charge
from subscriptions.models import StoreConfiguration
from subscriptions.models.configuration import RESTORED
from tests.factories import fresh
from tests.proofs.story import Story, step

DOWNTIME = st.sampled_from([timedelta(minutes=1), timedelta(hours=2), timedelta(days=2), timedelta(days=40)])


@dataclass
class Backup:
    savepoint: str
    captured: dict  # What each payment had had refunded.
    disputes: dict
    supplied: int
    terms_added: int
    edits: int
    stock_counts: int


def period_of(payment):
    return Reference.read(payment.sent["reference"]).period


class StoryWithRestores(Story):
    def __init__(self):
        super().__init__()
        self.terms_added = 0
        # Ids of payments.
        self.untraceable, self.forgotten_reversals, self.forgotten_cancels = set(), set(), set()
        self.stock_is_forgotten = False

    def begin(self):
        self.make_backup()
        super().begin()

    def make_backup(self):
        captured = {each.id: each.refunded for each in self.gateway.having("captured")}
        counts = self.supplied, self.terms_added, self.edits, self.stock_counts
        self.backup = Backup(transaction.savepoint(), captured, dict(self.disputes), *counts)

    def put_back(self, downtime, *, reads_the_list):
        backup = self.backup
        transaction.savepoint_rollback(backup.savepoint)
        self.subscription, self.terms_added = fresh(self.subscription), backup.terms_added
        self.now += downtime
        if not self.outside:
            self.supplied = backup.supplied
            self.stock_is_forgotten |= self.stock_counts > backup.stock_counts
        cancelled = {
            order.get("transaction_id") for order in self.store.orders.values() if order["status"] == "cancelled"
        }
        self.forgotten_cancels |= cancelled
        for payment in self.gateway.having("captured"):
            was_refunded = payment.refunded != backup.captured.get(payment.id, payment.refunded)
            if was_refunded or self.disputes.get(payment.id) != backup.disputes.get(payment.id):
                self.forgotten_reversals.add(payment.id)
        # With no list a payment is found only by its period, and a forgotten edit may have moved that.
        if not reads_the_list and self.edits > backup.edits:
            self.untraceable |= {each.id for each in self.unknown_payments()}

    def unknown_payments(self):
        charges = Charge.objects.exclude(status="failed").values_list("key", "remote_id")
        known = {remote_id or str(key) for key, remote_id in charges}
        holding = self.gateway.having("captured", "authorized", "challenged")
        return [each for each in holding if not known & {each.id, each.sent["key"]}]

    def confirm(self, without=()):
        self.do(lambda: confirm_restore(without=without, actor="test", now=self.now))

    @step(after=st.integers(0, 1))
    def back_up(self, after):
        self.work_on_time(after)
        self.make_backup()
        self.work_on_time()

    @step(downtime=DOWNTIME)
    def a_snapshot_is_put_back(self, downtime):
        self.put_back(downtime, reads_the_list=self.gateway.has_list)

    @step(downtime=DOWNTIME, trouble=st.sampled_from(["", "is_down", "throttles_reads"]), goes_on=st.booleans())
    def restore(self, downtime, trouble, goes_on):
        self.put_back(downtime, reads_the_list=self.gateway.has_list and not (trouble and goes_on))
        StoreConfiguration.objects.update(site_url=f"{RESTORED}this address")
        calls = len(self.gateway.requests), len(self.store.requests)
        self.sweep()
        assert (len(self.gateway.requests), len(self.store.requests)) == calls, "It called outside while on hold."
        with self.gateway_that(trouble) if trouble else nullcontext():
            self.confirm(without=["external"] if goes_on else [])
        self.store.faults.clear()
        self.confirm()
        assert not StoreConfiguration.load().is_on_hold

    @step()
    @precondition(lambda story: Finding.objects.filter(kind="at_risk", ruled_at=None).exists())
    def staff_rule(self):
        self.rule_on_findings()

    def rule_on_findings(self):
        """Truthfully, from the gateway's own records. One ruling can bring up the next period."""
        seen = []
        while finding := Finding.objects.filter(kind="at_risk", ruled_at=None).exclude(pk__in=seen).first():
            seen.append(finding.pk)
            paid = [each for each in self.unknown_payments() if period_of(each) == finding.period]
            if paid := [each for each in paid if each.status == "captured"]:
                if paid[-1].refunded:  # A ruling says only that it was paid. The audit reports the refund.
                    self.forgotten_reversals.add(paid[-1].id)
                self.ask(rulings.rule_paid, finding, amount=paid[-1].amount, remote_id=paid[-1].id)
            else:
                self.ask(rulings.rule_unpaid, finding)
