from datetime import timedelta

from django.conf import settings

from notifications.models import Email
from ordering.models import Attempt, StockLevel, StockLocation
from payments.gateways.sandbox import SandboxGateway, set_answer
from payments.models import SandboxCharge
from subscriptions.models import RetryPolicy
from tests.factories import DUE, fresh

BY = {"actor": "test"}


def later(**span):
    return DUE + timedelta(**span)


def answer(subscription, behaviour):
    set_answer(fresh(subscription).payment_method.token, behaviour)


def captured():
    """What the sandbox gateway's own ledger holds."""
    return [
        str(entry.amount.normalize() + 0) for entry in SandboxCharge.objects.filter(status="captured").order_by("pk")
    ]


def attempts(subscription):
    return list(Attempt.objects.filter(order__subscription=subscription).order_by("pk"))


def failures(subscription):
    return [(f"{a.finished_at:%m-%d %H:%M}", a.cause) for a in attempts(subscription) if a.status == "failed"]


def next_date(subscription):
    return str(fresh(subscription).next_run_at.date())


def last_email(kind):
    return Email.objects.filter(kind=kind).latest("pk").context


def policy(preset, **values):
    RetryPolicy.objects.filter(preset=preset).update(**values)
    return RetryPolicy.objects.get(preset=preset)


def stock(product, quantity, location="Main warehouse", priority=0):
    place, _ = StockLocation.objects.get_or_create(name=location, defaults={"priority": priority})
    return StockLevel.objects.update_or_create(product=product, location=place, defaults={"quantity": quantity})[0]


class ScriptedGateway(SandboxGateway):
    """The sandbox, behind a network that a test can upset. Each entry of `script` stands in for one call."""

    script = []
    calls = []

    def _through(self, name, real, request):
        self.calls.append(name)
        upset = self.script.pop(0) if self.script else None
        return upset(lambda: real(request)) if callable(upset) else upset or real(request)

    def charge_batch(self, requests):
        return [self._through("charge", lambda r: SandboxGateway("sandbox").charge(r), request) for request in requests]

    def look_up(self, request):
        return self._through("look_up", super().look_up, request)


def use_scripted_gateway(test_settings, *script):
    ScriptedGateway.script, ScriptedGateway.calls = list(script), []
    test_settings.PAYMENT_GATEWAYS = {**settings.PAYMENT_GATEWAYS, "sandbox": "tests.engine.helpers.ScriptedGateway"}
    return ScriptedGateway.calls
