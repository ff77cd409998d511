"""The merchant's own server for licence keys, asked over HTTP signed as Standard Webhooks are."""

import json
from dataclasses import asdict, dataclass

import httpx
from django.conf import settings

from notifications.common.signing import signed_headers
from ordering.models import LicenceKey
from ordering.models.keys import LONGEST_KEY
from payments import http
from payments.connectors import Connector, unset
from payments.outcomes import Answer, Outcome


@dataclass(frozen=True, slots=True)
class KeyRequest:
    id: str
    order: str
    subscription: str
    customer: str
    email: str
    sku: str
    quantity: int
    expires_on: str | None

    @classmethod
    def for_key(cls, key: LicenceKey) -> "KeyRequest":
        order, about = key.order, key.order.about
        expires_on = order.subscription.expires_on if order.subscription else None
        return cls(
            id=key.public_id,
            order=about.order,
            subscription=about.subscription,
            customer=about.customer,
            email=order.email,
            sku=key.product.sku,
            quantity=key.quantity,
            expires_on=expires_on.isoformat() if expires_on else None,
        )


class KeyServer(Connector):
    role = "keys"
    label = "The key server"

    def missing_settings(self) -> list[str]:
        return unset("KEY_SERVER_URL", "KEY_SERVER_SECRET")

    def check_connection(self) -> Answer:
        reply = self._post("ping", {"type": "ping"})
        return reply if isinstance(reply, Answer) else Answer(outcome=Outcome.DONE)

    def issue(self, request: KeyRequest) -> Answer:
        """DONE, with the key as `remote_id`."""
        reply = self._post(request.id, {"type": "key", **asdict(request)})
        if isinstance(reply, Answer):
            return reply
        try:
            key = reply.json()["key"]
        except http.MALFORMED:
            return http.unreadable(self.label)
        if (
            not isinstance(key, str)
            or not 0 < len(key.strip()) <= LONGEST_KEY
            or not key.replace("\n", "").isprintable()
        ):
            return http.unreadable(self.label)
        return Answer(outcome=Outcome.DONE, remote_id=key.strip())

    def _post(self, message_id: str, body: dict[str, object]) -> httpx.Response | Answer:
        text = json.dumps(body)
        headers = {
            "Content-Type": "application/json",
            "Idempotency-Key": message_id,
            **signed_headers(message_id, text, settings.KEY_SERVER_SECRET),
        }
        try:
            reply = httpx.post(settings.KEY_SERVER_URL, content=text, headers=headers, timeout=http.TIMEOUT)
        except httpx.HTTPError as error:
            return http.answer_for_error(self.label, error)
        if reply.is_success:
            return reply
        if reply.status_code in (httpx.codes.NOT_FOUND, httpx.codes.METHOD_NOT_ALLOWED):
            message = f"{self.label} was not found at KEY_SERVER_URL (HTTP {reply.status_code})."
            return Answer(outcome=Outcome.MISCONFIGURED, message=message)
        refusal = Answer(outcome=Outcome.FAILED, message=f"{self.label} answered with HTTP {reply.status_code}.")
        return http.answer_for_status(self.label, reply.status_code, reply.headers) or refusal
