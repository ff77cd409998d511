"""The merchant's own bridge to a provider that has no adapter: signed JSON over HTTP."""

import json
import uuid
from collections.abc import Mapping
from datetime import timedelta
from functools import cached_property
from http import HTTPStatus
from typing import Any
from urllib.parse import quote, urlsplit

import urllib3
from django.conf import settings
from standardwebhooks import Webhook, WebhookVerificationError

from notifications.common.signing import signed_headers
from notifications.common.text import storable
from payments import http, money
from payments.addresses import absolute
from payments.connectors import BadWebhookError, WebhookRequest, unset
from payments.expiry import card_expiry
from payments.gateways.answers import (
    Answered,
    after_capture,
    after_void,
    answers_with,
    failure,
    misconfigured,
    undecided,
)
from payments.gateways.base import (
    ChargeAnswer,
    ChargebackNotice,
    ChargeNotice,
    ChargeRequest,
    Gateway,
    MethodNotice,
    Notice,
    RefundNotice,
    RefundRequest,
    SavedMethod,
    SetupAnswer,
    SetupRequest,
)
from payments.http import MALFORMED
from payments.outcomes import PAYMENT_CAUSES, Answer, Cause, Outcome

_CHARGE_OUTCOMES = {
    "authorized": Outcome.AUTHORIZED,
    "captured": Outcome.CAPTURED,
    "declined": Outcome.FAILED,
    "pending": Outcome.PENDING,
    "voided": Outcome.VOIDED,
}
_OUTCOMES = {"done": Outcome.DONE, "pending": Outcome.PENDING, "failed": Outcome.FAILED}
_CAUSES = {cause.value: cause for cause in (*PAYMENT_CAUSES, Cause.TECHNICAL)}


class ExternalGateway(Gateway):
    label = "External gateway"
    key_lifetime = timedelta(days=3650)

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.rate_limit = settings.EXTERNAL_GATEWAY_RATE_LIMIT or None
        self._prefix = urlsplit(settings.EXTERNAL_GATEWAY_URL).path.rstrip("/")

    def missing_settings(self) -> list[str]:
        return unset("EXTERNAL_GATEWAY_URL", "EXTERNAL_GATEWAY_SECRET")

    @answers_with(Answer)
    def check_connection(self) -> Answer:
        status, _ = self._send(f"/charges/{uuid.uuid4()}")
        if status != HTTPStatus.NOT_FOUND:
            raise misconfigured(f"Asked for a charge that does not exist, it answered HTTP {status} instead of 404.")
        return Answer(outcome=Outcome.DONE)

    @answers_with(ChargeAnswer)
    def charge(self, request: ChargeRequest) -> ChargeAnswer:
        body = {
            "reference": request.reference,
            "token": request.token,
            "amount": money.to_minor(request.amount, request.currency),
            "currency": request.currency,
            "capture": request.capture,
        }
        if request.customer:
            body["customer"] = request.customer
        if request.return_url:
            body["return_url"] = absolute(request.return_url)
        status, reply = self._send("/charges", request.key, body)
        if status in (HTTPStatus.NOT_FOUND, HTTPStatus.METHOD_NOT_ALLOWED):
            raise misconfigured(f"EXTERNAL_GATEWAY_URL has no /charges (HTTP {status}).")
        if status == HTTPStatus.CONFLICT:
            raise undecided("The gateway is still working on this charge.")
        if status >= HTTPStatus.BAD_REQUEST and reply.get("status") != "declined":
            raise _refusal(status, reply)
        return _charge_answer(reply)

    @answers_with(ChargeAnswer)
    def look_up(self, request: ChargeRequest) -> ChargeAnswer:
        status, reply = self._send(_path(request))
        if status == HTTPStatus.NOT_FOUND:
            return ChargeAnswer(outcome=Outcome.NOT_FOUND)
        return _charge_answer(reply)

    @answers_with(ChargeAnswer)
    def capture(self, request: ChargeRequest) -> ChargeAnswer:
        return after_capture(self._change(request, "capture"))

    @answers_with(ChargeAnswer)
    def void(self, request: ChargeRequest) -> ChargeAnswer:
        return after_void(self._change(request, "void"))

    @answers_with(Answer)
    def refund(self, request: RefundRequest) -> Answer:
        amount = money.to_minor(request.amount, request.charge.currency)
        status, reply = self._send(f"{_path(request.charge)}/refund", request.key, {"amount": amount})
        if status >= HTTPStatus.BAD_REQUEST:
            raise _refusal(status, reply)
        if reply["status"] not in _CHARGE_OUTCOMES:
            return http.unreadable(self.label)
        return Answer(outcome=Outcome.DONE, remote_id=request.key)

    @answers_with(SetupAnswer)
    def begin_setup(self, request: SetupRequest) -> SetupAnswer:
        body = {name: getattr(request, name) for name in ("wallet", "customer", "currency", "return_url")}
        status, reply = self._send("/tokens", request.key, body)
        if status >= HTTPStatus.BAD_REQUEST:
            raise _refusal(status, reply)
        return SetupAnswer(outcome=Outcome.DONE, redirect_url=_web_address(reply["url"]))

    @answers_with(SetupAnswer)
    def finish_setup(self, request: SetupRequest, params: Mapping[str, str]) -> SetupAnswer:
        status, reply = self._send(f"/tokens/{request.key}")
        if status >= HTTPStatus.BAD_REQUEST or reply["status"] == "failed":
            raise failure(Cause.CARD_ERROR, _text(reply, "message") or "The card was not saved.")
        outcome = _OUTCOMES[reply["status"]]
        return SetupAnswer(outcome=outcome, method=_method(reply["method"]) if outcome is Outcome.DONE else None)

    def read_webhook(self, request: WebhookRequest) -> list[Notice]:
        try:
            event = Webhook(settings.EXTERNAL_GATEWAY_SECRET).verify(request.body, dict(request.headers))
            return _notices(request.headers["webhook-id"], event["type"], event["data"])
        except (WebhookVerificationError, *MALFORMED) as error:
            raise BadWebhookError("The signature is wrong or old, or the body is not a known event.") from error

    def _change(self, request: ChargeRequest, action: str) -> ChargeAnswer:
        status, reply = self._send(f"{_path(request)}/{action}", f"{request.key}-{action}", {})
        return self.look_up(request) if status >= HTTPStatus.BAD_REQUEST else _charge_answer(reply)

    def _send(self, path: str, key: str = "", body: dict[str, Any] | None = None) -> tuple[int, dict[str, Any]]:
        """POST if there is a key, else GET."""
        data = json.dumps(body) if key else ""
        headers = signed_headers(key or str(uuid.uuid4()), data, settings.EXTERNAL_GATEWAY_SECRET)
        if key:
            headers |= {"Idempotency-Key": key, "Content-Type": "application/json"}
        try:
            response = self._pool.urlopen(
                "POST" if key else "GET",
                self._prefix + path,
                data.encode() or None,
                headers,
                redirect=False,
                assert_same_host=False,
            )
        except urllib3.exceptions.HTTPError as error:
            raise Answered(http.answer_for_error(self.label, error)) from None
        if answer := http.answer_for_status(self.label, response.status, response.headers):
            raise Answered(answer)
        try:
            return response.status, dict(json.loads(response.data))
        except MALFORMED:
            return response.status, {}

    @cached_property
    def _pool(self) -> urllib3.HTTPConnectionPool:
        # Not httpx, whose pool looks over every connection on every call: with 32 threads that is most of the work.
        return urllib3.connection_from_url(
            settings.EXTERNAL_GATEWAY_URL,
            maxsize=settings.GATEWAY_CONCURRENCY * 2,  # A call made alone does not go through the batches' threads.
            retries=False,
            timeout=urllib3.Timeout(connect=http.CONNECT_SECONDS, read=settings.GATEWAY_TIMEOUT),
        )


def _path(request: ChargeRequest) -> str:
    return f"/charges/{quote(request.remote_id, safe='') if request.made_elsewhere else request.key}"


def _text(data: Mapping[str, Any], name: str, longest: int = 255) -> str:
    return storable(str(data.get(name) or ""), longest)


def _web_address(url: str) -> str:
    if urlsplit(url).scheme not in ("http", "https"):
        raise ValueError("Not a web address.")
    return url


def _refusal(status: int, reply: Mapping[str, Any]) -> Answered:
    cause = _CAUSES.get(_text(reply, "error_class"), Cause.TECHNICAL)
    return failure(cause, _text(reply, "message") or f"Refused with HTTP {status}.", code=_text(reply, "code", 80))


def _charge_answer(charge: Mapping[str, Any]) -> ChargeAnswer:
    outcome, remote_id = _CHARGE_OUTCOMES[charge["status"]], _text(charge, "id")
    if outcome is Outcome.FAILED:
        error_class = _text(charge, "error_class", 80)
        return ChargeAnswer(
            outcome=outcome,
            remote_id=remote_id,
            cause=_CAUSES.get(error_class, Cause.SOFT_DECLINE),
            code=_text(charge, "code", 80) or error_class,
            message=_text(charge, "message"),
            wait=timedelta(seconds=charge["retry_after"]) if charge.get("retry_after") else None,
        )
    if outcome is Outcome.PENDING and charge.get("action_url"):
        action_url = _web_address(charge["action_url"])
        return ChargeAnswer(outcome=Outcome.ACTION_REQUIRED, remote_id=remote_id, action_url=action_url)
    currency = charge["currency"].upper()
    return ChargeAnswer(
        outcome=outcome,
        remote_id=remote_id,
        amount=money.from_minor(charge["amount"], currency),
        refunded=money.from_minor(charge.get("refunded") or 0, currency),
    )


def _method(data: Mapping[str, Any]) -> SavedMethod:
    year, _, month = _text(data, "expires").partition("-")
    if not data["token"]:
        raise ValueError("A method needs a token.")
    return SavedMethod(
        token=_text(data, "token"),
        customer=_text(data, "customer"),
        kind="paypal" if data.get("kind") == "paypal" else "card",
        brand=_text(data, "brand", 40),
        last4=_text(data, "last4")[-4:],
        expires_on=card_expiry(year, month),
    )


def _notices(event_id: str, kind: str, data: Mapping[str, Any]) -> list[Notice]:
    if kind in ("method.saved", "method.updated", "method.removed"):
        removed = kind == "method.removed"
        return [
            MethodNotice(id=event_id, method=_method(data["method"]), removed=removed, setup_key=_text(data, "key"))
        ]
    if kind not in ("charge.updated", "charge.refunded", "charge.charged_back"):
        return []
    charge = data["charge"]
    about: dict[str, Any] = {"id": event_id, "charge_key": _text(data, "key"), "charge_remote_id": _text(charge, "id")}
    if kind == "charge.updated":
        return [ChargeNotice(**about, answer=_charge_answer(charge))]
    if kind == "charge.charged_back":
        return [ChargebackNotice(**about, reason=_text(data, "reason"))]
    refund = data["refund"]
    answer = Answer(
        outcome=_OUTCOMES[refund["status"]],
        remote_id=storable(str(refund["id"]), 255),
        message=_text(refund, "message"),
    )
    amount = money.from_minor(refund["amount"], charge["currency"].upper())
    return [RefundNotice(**about, answer=answer, amount=amount, refund_key=_text(refund, "key"))]
