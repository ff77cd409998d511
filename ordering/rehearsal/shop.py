"""A store with one made-up customer, and each step that a rehearsal file can take in it."""

from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from typing import Any

from notifications.common.errors import Refused
from ordering.models import Order
from ordering.rehearsal.script import Script, blamed_on
from ordering.services import attempts
from ordering.services.checkout import Buyer, Checkout, Consent, NewLine, SavedToken, record_checkout
from ordering.services.keys import deliver_due_keys
from ordering.services.reversals import refund_order
from payments.gateways import SANDBOX, sandbox
from payments.models import Dispute, PaymentMethod
from payments.services.disputes import record_dispute_won
from payments.services.methods import save_method
from payments.services.refunds import record_chargeback
from subscriptions.models import Kind, Market, Plan, Product, RetryPolicy, Subscription
from subscriptions.rulebook import Rulebook
from subscriptions.services import dates, extras, lifecycle
from subscriptions.services.catalogue import interval_for, market_for
from subscriptions.services.changes import apply_changes, validate
from subscriptions.services.configuration import configure_store
from subscriptions.services.editing import edit_subscription
from subscriptions.services.plans import check_intervals

ACTOR = "rehearsal"
_SKU = "REHEARSAL"
_HOME, _ABROAD = "US", "AQ"


class Shop:
    def __init__(self, script: Script) -> None:
        self.workers_run = True
        policy = RetryPolicy.objects.get(preset=script.preset)
        with blamed_on("[policy]"):
            apply_changes(policy, script.policy)
            policy.save()
        with blamed_on("[store]"):
            self.configure(Rulebook().calendar.instant(script.start), retry_policy=policy, **script.store)
        self.started_at = now = Rulebook().calendar.instant(script.start)
        with blamed_on("[plan]"):
            self._plan = _plan_for(script) if script.plan else None
        with blamed_on("[subscription]"):
            self._bought = self._check_out(script, now)
            limits: dict[str, Any] = {"ends_on": script.ends_on, "renewal_alert_hours": script.renewal_alert_hours}
            edit_subscription(self._bought, actor=ACTOR, now=now, **limits)
        deliver_due_keys(now=now)

    @property
    def subscription(self) -> Subscription:
        return Subscription.objects.get(pk=self._bought.pk)

    def gateway(self, now: datetime, answer: str) -> None:
        sandbox.set_answer(PaymentMethod.objects.get(subscriptions=self._bought).token, answer)

    def store(self, now: datetime, answer: str) -> None:
        """The built-in store is put in the state that really gives this answer."""
        Market.objects.update(is_closed=answer == "down", countries=[_ABROAD] if answer == "platform_error" else [])
        Product.objects.update(tracks_stock=answer == "out_of_stock", is_active=answer != "product_error")

    def cancel(self, now: datetime) -> None:
        lifecycle.cancel(self._bought, actor=ACTOR, now=now)

    def pause(self, now: datetime) -> None:
        lifecycle.pause(self._bought, actor=ACTOR, now=now)

    def resume(self, now: datetime) -> None:
        lifecycle.resume(self._bought, actor=ACTOR, now=now)

    def skip(self, now: datetime) -> None:
        dates.skip(self._bought, actor=ACTOR, now=now)

    def order_now(self, now: datetime) -> None:
        attempts.order_now(self._bought, actor=ACTOR, now=now)

    def retry_now(self, now: datetime) -> None:
        attempts.retry_now(self._bought, actor=ACTOR, now=now)

    def update_card(self, now: datetime) -> None:
        edit_subscription(self._bought, payment_method=self._new_card(now, kept=True), actor=ACTOR, now=now)

    def pay_by_link(self, now: datetime) -> None:
        order = self._bought.orders.order_by("pk").last()
        if order is None:
            raise Refused("There is no order to pay.")
        attempts.pay_order(order, method=self._new_card(now, kept=False), return_url="/", actor=ACTOR, now=now)

    def refund(self, now: datetime) -> None:
        refund_order(self._last_paid_order(), actor=ACTOR, now=now)

    def chargeback(self, now: datetime) -> None:
        charge = self._last_paid_order().charge
        if charge is None or charge.charged_back_at:
            raise Refused("The last paid order has no payment left to charge back.")
        record_chargeback(charge, actor=ACTOR, now=now)

    def dispute_won(self, now: datetime) -> None:
        dispute = Dispute.objects.order_by("pk").last()
        if dispute is None:
            raise Refused("There is no chargeback to win.")
        record_dispute_won(dispute, actor=ACTOR, now=now)

    def set_price(self, now: datetime, price: Decimal) -> None:
        Product.objects.get(sku=_SKU).prices.update(amount=price)

    def discount(self, now: datetime, **values: Any) -> None:
        extras.give_discount(self._bought, actor=ACTOR, now=now, **values)

    def add_one_off(self, now: datetime, price: Decimal) -> None:
        product, _ = Product.objects.get_or_create(sku=f"{_SKU}-EXTRA", defaults={"name": "Rehearsal extra"})
        extras.add_one_off(self._bought, product=product, unit_price=price, actor=ACTOR, now=now)

    def configure(self, now: datetime, **values: Any) -> None:
        configure_store(may_change_protected=True, actor=ACTOR, now=now, **values)

    def stop_workers(self, now: datetime) -> None:
        self.workers_run = False

    def start_workers(self, now: datetime) -> None:
        self.workers_run = True

    def _check_out(self, script: Script, now: datetime) -> Subscription:
        interval, market = interval_for(script.cadence), market_for(script.currency, SANDBOX)
        is_licence = script.kind == Kind.LICENCE
        product = Product(sku=_SKU, name="Rehearsal product")
        if is_licence:
            product.licence_term, product.key_source = interval, Product.KeySource.GENERATED
            product.requires_shipping = False
        validate(product)
        product.save()
        product.prices.create(currency=script.currency, amount=script.price)
        assert market.subscription_model
        market.subscription_model.intervals.add(interval)
        card = replace(sandbox.new_test_card(), expires_on=script.card_expires_on)
        checkout = Checkout(
            market=market,
            customer=Buyer(email="rehearsal@example.com", name="A made-up customer"),
            lines=[NewLine(product=product, frequency=None if is_licence else interval, plan=self._plan)],
            payment=SavedToken(method=card, gateway=SANDBOX),
            shipping_address={"country": _HOME},
            consent=Consent(text="Renew automatically.", given_at=now) if is_licence else None,
        )
        return record_checkout(checkout, actor=ACTOR, now=now).subscriptions[0]

    def _new_card(self, now: datetime, *, kept: bool) -> PaymentMethod:
        card, wallet = replace(sandbox.new_test_card(), expires_on=None), self._bought.customer.wallet
        return save_method(wallet=wallet, gateway=SANDBOX, saved=card, reusable=kept, actor=ACTOR, now=now)

    def _last_paid_order(self) -> Order:
        return Order.objects.exclude(paid_at=None).latest("paid_at", "pk")


def _plan_for(script: Script) -> Plan:
    if script.kind == Kind.LICENCE:
        raise Refused("Plans are for deliveries.")
    plan, interval = Plan(name="Rehearsal plan", **script.plan), interval_for(script.cadence)
    validate(plan)
    check_intervals(plan, [interval])
    plan.save()
    plan.intervals.add(interval)
    return plan
