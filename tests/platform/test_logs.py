import logging
from types import SimpleNamespace

from django.core import signing

from config.redaction import RedactingFormatter


def logged(message, **extra):
    return RedactingFormatter().format(logging.makeLogRecord({"msg": message, **extra}))


def test_credentials_are_hidden_in_tracebacks_too(monkeypatch):
    monkeypatch.setenv("SHOP_API_KEY", "made-up-key")
    error = ValueError("made-up-key was refused by redis://:hunter2@127.0.0.1:6379/0")

    line = logged("Failed", exc_info=(ValueError, error, None))

    assert line == "Failed\nValueError: [hidden] was refused by redis://:[hidden]@127.0.0.1:6379/0"


def test_the_signature_of_a_link_is_hidden():
    token = signing.dumps(7)

    assert token.rpartition(":")[2] not in logged(f"Not Found: /account/sign-in/{token}/")


def test_a_token_in_a_route_is_hidden_whatever_its_shape():
    request = SimpleNamespace(resolver_match=SimpleNamespace(kwargs={"token": "abc123"}))

    assert logged("Forbidden: /pay/abc123/", request=request) == "Forbidden: /pay/[hidden]/"


def test_what_an_operator_needs_is_kept():
    line = "Attempt 0b9c7a52-6f0e-4c1d-9a55-3d2f6f1f8a10 failed in record_the_results_of_a_whole_batch"

    assert logged(line) == line
