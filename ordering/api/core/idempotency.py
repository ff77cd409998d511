"""`Idempotency-Key`: a request is carried out once, and every repeat gets its answer.

Most requests only write to our database. Their key, work and answer commit together, so a crash leaves none of them.
One that calls a gateway cannot hold a transaction, so its key commits first. If its answer then never comes, we cannot
tell how far it got, and it is never run again under that key.
"""

import hashlib
import json
import time
from collections.abc import Callable
from contextlib import nullcontext
from datetime import datetime, timedelta

from django.db import transaction
from django.http import Http404
from rest_framework.exceptions import ValidationError
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.utils.encoders import JSONEncoder

from notifications.common.errors import Refused
from ordering.api.core.access import key_of
from ordering.api.core.errors import ApiError, invalid
from ordering.models import IdempotentRequest
from ordering.models.api import LONGEST_IDEMPOTENCY_KEY

HEADER = "Idempotency-Key"
KEPT_FOR = timedelta(hours=24)
GIVEN_UP_AFTER = timedelta(minutes=5)
WAIT_SECONDS = 30.0
POLL_SECONDS = 0.1


def run_once(
    request: Request, body: object, run: Callable[[], Response], *, calls_out: bool, now: datetime
) -> Response:
    key = request.headers.get(HEADER)
    if key is None:
        return run()
    if not (0 < len(key) <= LONGEST_IDEMPOTENCY_KEY and key.isascii() and key.isprintable()):
        raise invalid(f"It must be 1 to {LONGEST_IDEMPOTENCY_KEY} printable ASCII characters.", HEADER)
    fingerprint = hashlib.sha256(json.dumps([request.path, body], sort_keys=True).encode()).hexdigest()
    deadline = time.monotonic() + WAIT_SECONDS
    while True:
        with nullcontext() if calls_out else transaction.atomic():
            claim, is_first = IdempotentRequest.objects.get_or_create(
                api_key=key_of(request), key=key, defaults={"fingerprint": fingerprint, "received_at": now}
            )
            if is_first:
                return _run_and_remember(claim, run, calls_out=calls_out)
        if claim.fingerprint != fingerprint:
            raise ApiError(422, "idempotency_key_reused", "This key was used for a different request.", HEADER)
        if claim.status is not None and not claim.answer:
            raise ApiError(410, "erased", "This was done, but its answer was erased with its customer's data.", HEADER)
        if claim.status is not None:
            return Response(json.loads(claim.answer), claim.status, headers={"Idempotent-Replayed": "true"})
        if now - claim.received_at > GIVEN_UP_AFTER:
            raise _interrupted()
        if time.monotonic() > deadline:
            raise ApiError(409, "in_progress", "The first request with this key is still running. Ask again.", HEADER)
        time.sleep(POLL_SECONDS)


def forget_old_requests(*, now: datetime) -> None:
    IdempotentRequest.objects.filter(received_at__lt=now - KEPT_FOR).delete()


def _run_and_remember(claim: IdempotentRequest, run: Callable[[], Response], *, calls_out: bool) -> Response:
    try:
        response = run()
    except Exception as error:
        if calls_out and isinstance(error, ApiError | Http404 | Refused | ValidationError):
            claim.delete()  # Nothing was charged, so the key is free for a corrected request.
        elif calls_out:
            _remember(claim, _interrupted().status, _interrupted().body)
        raise
    _remember(claim, response.status_code, response.data)
    return response


def _remember(claim: IdempotentRequest, status: int, answer: object) -> None:
    claim.status, claim.answer = status, json.dumps(answer, cls=JSONEncoder)
    claim.save(update_fields=["status", "answer"])


def _interrupted() -> ApiError:
    message = "The first request with this key was cut short, and may have charged. Read the order before going on."
    return ApiError(409, "interrupted", message, HEADER)
