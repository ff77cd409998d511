"""Keeps credentials and the tokens of signed links out of the logs, tracebacks included."""

import logging
import os
import re
from typing import Any

HIDDEN = "[hidden]"
SECRET_NAME = re.compile(r"SECRET|PASSWORD|TOKEN|KEY")
URL_PASSWORD = re.compile(r"(?<=://)([^\s/:@]*:)[^\s/]+(?=@)")
# Signatures and keys are long runs of base64. Ids, UUIDs and names in code are shorter or in one case.
TOKEN = re.compile(r"(?<![\w-])(?=[\w-]*[a-z])(?=[\w-]*[A-Z])[\w-]{32,}", re.ASCII)


class RedactingFormatter(logging.Formatter):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        found = {value for name, value in os.environ.items() if SECRET_NAME.search(name) and len(value) >= 8}
        self.secrets = sorted(found, key=len, reverse=True)

    def format(self, record: logging.LogRecord) -> str:
        line = super().format(record)
        for secret in (*_link_tokens(record), *self.secrets):
            line = line.replace(secret, HIDDEN)
        return TOKEN.sub(HIDDEN, URL_PASSWORD.sub(rf"\1{HIDDEN}", line))


def _link_tokens(record: logging.LogRecord) -> list[str]:
    match = getattr(getattr(record, "request", None), "resolver_match", None)
    return [str(value) for name, value in match.kwargs.items() if "token" in name and value] if match else []
