"""A gateway and a store on 127.0.0.1, whose own records are what the proofs judge by."""

from contextlib import contextmanager

from django.test import override_settings

from subscriptions.services.catalogue import market_for
from tests.payments.fakes.external import FakeExternal
from tests.stores.fakes.woocommerce import FakeWooCommerce


class Gateway(FakeExternal):
    declines_with = ""  # An error class, for every card but those whose token starts with "good".
    is_down = False
    throttles_reads = False

    def serve(self, request):
        if self.throttles_reads and not self.is_write(request):
            return 429, b"{}"
        return (503, b"{}") if self.is_down else super().serve(request)

    def take(self, payment_id, amount, currency, token, sent, **options):
        token = token if token.startswith("good") else f"{token}_{self.declines_with}"
        return super().take(payment_id, amount, currency, token, sent, **options)

    def having(self, *statuses):
        return [payment for payment in self.payments if payment.status in statuses]


@contextmanager
def far_sides():
    gateway, store = Gateway(), FakeWooCommerce()
    try:
        with override_settings(**gateway.settings(), **store.settings):
            yield gateway, store
    finally:
        gateway.stop()
        store.stop()
    assert not store.crashes, store.crashes[0]


def sell_through(store):
    market = market_for("USD")
    market.store = store.name
    market.save()
