"""Many calls at once. Waits are recorded, not slept."""

import threading
from datetime import timedelta

import httpx
import pytest

from payments import calls, http
from payments.calls import Call, ask_gateway, make_call, make_calls
from payments.connectors import Connector
from payments.outcomes import Answer, Outcome

pytestmark = pytest.mark.django_db
DONE = Answer(outcome=Outcome.DONE)


class Shop(Connector):
    role, label = "store", "Shop"

    def __init__(self, rate_limit=None, name="shop"):
        super().__init__(name)
        self.rate_limit = rate_limit

    def check_connection(self):
        return DONE


@pytest.fixture
def waits(monkeypatch):
    slept = []
    monkeypatch.setattr(calls.time, "sleep", slept.append)
    return slept


def batch(connector, size, send=lambda: DONE):
    return make_calls([Call(connector, send)] * size)


def test_calls_overlap_and_answers_keep_their_order():
    all_started, shops = threading.Barrier(6, timeout=20), [Shop(), Shop(name="other")]

    def send(number):
        all_started.wait()
        return Answer(outcome=Outcome.DONE, remote_id=str(number))

    answers = make_calls([Call(shops[number % 2], lambda number=number: send(number)) for number in range(6)])
    assert [answer.remote_id for answer in answers] == list("012345")


def test_workers_share_one_rate_limit(waits):
    # Two instances of one connector are two workers: they have only the database in common.
    batch(Shop(1 / 20), 3)
    batch(Shop(1 / 20), 3)
    assert sorted(wait for wait in waits if wait > 1) == pytest.approx([20, 40, 60, 80, 100], abs=9)
    waits.clear()
    batch(Shop(1 / 20, name="other"), 2)
    assert max(waits) == pytest.approx(20, abs=9)


def test_calls_whose_turn_is_too_far_off_are_put_off_unsent(waits):
    sent = []
    answers = batch(Shop(1 / 100), 4, lambda: sent.append(1) or DONE)
    assert [answer.outcome for answer in answers] == ["done", "done", "throttled", "throttled"]
    assert len(sent) == 2


def test_being_throttled_holds_back_the_batch_and_other_workers(waits, settings):
    settings.GATEWAY_CONCURRENCY = 1
    slow_down, sent = Answer(outcome=Outcome.THROTTLED, wait=timedelta(seconds=90)), []
    assert batch(Shop(1000), 5, lambda: sent.append(1) or slow_down) == [slow_down] * 5
    assert len(sent) == 1
    assert make_call(Shop(1000), lambda: DONE).outcome is Outcome.THROTTLED, "A person is not kept waiting."
    assert batch(Shop(1000), 2) == [DONE, DONE]
    assert max(waits) == pytest.approx(90, abs=9)


def test_a_connector_that_raises_has_answered_unknown():
    def send():
        raise RuntimeError("with a secret in it")

    assert make_call(Shop(), send) == Answer(outcome=Outcome.UNKNOWN, message="Shop raised RuntimeError.")


def test_missing_settings_are_named():
    answer = ask_gateway("adyen", lambda gateway: pytest.fail("It must not be called."))
    assert answer.outcome is Outcome.MISCONFIGURED
    assert "ADYEN_API_KEY, ADYEN_MERCHANT_ACCOUNT, ADYEN_HMAC_KEYS" in answer.message


def test_a_missing_library_is_named_with_its_extra(settings):
    settings.PAYMENT_GATEWAYS = {"absent": "absent.Gateway"}
    assert "pip install 'standing-order[absent]'" in ask_gateway("absent", lambda gateway: DONE).message


@pytest.mark.parametrize(
    ("error", "never_left"),
    [(httpx.ConnectError, True), (httpx.PoolTimeout, True), (httpx.ReadTimeout, False), (httpx.WriteError, False)],
)
def test_only_a_request_that_never_left_has_failed(error, never_left):
    answer = http.answer_for_error("Shop", error("https://user:secret@shop.test"))
    assert (answer.outcome, answer.unreachable) == (Outcome.FAILED if never_left else Outcome.UNKNOWN, never_left)
    assert "secret" not in answer.message


@pytest.mark.parametrize(("header", "seconds"), [("2.5", 2.5), ("inf", 3600), ("-1", 0), ("nan", 0), ("soon", 0)])
def test_retry_after_is_heeded_within_reason(header, seconds):
    assert http.answer_for_status("Shop", 429, {"Retry-After": header}).wait == (timedelta(seconds=seconds) or None)
