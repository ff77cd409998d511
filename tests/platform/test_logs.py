import logging
from types import SimpleNamespace

import pytest
from django.core import signing

from config.redaction import RedactingFormatter


def logged(message, **extra):
    return RedactingFormatter().format(logging.makeLogRecord({"msg": message, **extra}))


def test_credentials_are_hidden_in_tracebacks_too(monkeypatch):
    monkeypatch.setenv("SHOP_API_KEY", "made-up-key")
    error = ValueError("made-up-key was refused by redis://:hunter2@127.0.0.1:6379/0")

    line = logged("Failed", exc_info=(ValueError, error, None))

    assert line == "Failed\nValueError: [hidden] was refused by redis://:[hidden]@127.0.0.1:6379/0"


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("SHOP_API_KEY", " made+up+one\n"),
        ("ADYEN_HMAC_KEYS", "0123456789, made+up+one"),
        ("EMAIL_URL", "smtp://shop:made%2Bup%2Bone@127.0.0.1"),
        ("DATABASE_URL", "postgres://127.0.0.1/shop?password=made+up+one&sslmode=require"),
    ],
)
def test_a_credential_is_hidden_in_the_form_that_is_used(monkeypatch, name, value):
    monkeypatch.setenv(name, value)

    assert logged("Refused: made+up+one") == "Refused: [hidden]"


@pytest.mark.parametrize("name", ["stripe", "httpx", "httpcore.http11", "urllib3.connectionpool", "oauthlib.oauth1"])
def test_libraries_that_log_requests_stay_quiet_whatever_the_level(caplog, name):
    caplog.set_level(logging.DEBUG)

    logging.getLogger(name).info("A whole request")

    assert not caplog.records


def test_the_signature_of_a_link_is_hidden():
    token = signing.dumps(7)

    assert token.rpartition(":")[2] not in logged(f"Not Found: /account/sign-in/{token}/")


def test_a_token_in_a_route_is_hidden_whatever_its_shape():
    request = SimpleNamespace(resolver_match=SimpleNamespace(kwargs={"token": "abc123"}))

    assert logged("Forbidden: /pay/abc123/", request=request) == "Forbidden: /pay/[hidden]/"


def test_what_an_operator_needs_is_kept():
    line = "Attempt 0b9c7a52-6f0e-4c1d-9a55-3d2f6f1f8a10 failed in record_the_results_of_a_whole_batch"

    assert logged(line) == line
