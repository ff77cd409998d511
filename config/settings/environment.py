"""Reads settings from the environment. A wrong one is named in one sentence, never with its value."""

import os
from collections.abc import Collection
from typing import NoReturn
from urllib.parse import urlsplit

import environ
from django.core.exceptions import ImproperlyConfigured

from config.environment import read_env_file

read_env_file()

env = environ.Env()


def refuse(name: str, problem: str) -> NoReturn:
    raise ImproperlyConfigured(f"The setting {name} {problem}.") from None


def text(name: str, default: str = "") -> str:
    """An empty value counts as unset."""
    return os.environ.get(name, "").strip() or default


def flag(name: str, default: bool = False) -> bool:
    value = text(name, str(default)).lower()
    if value not in {"true", "yes", "on", "1", "false", "no", "off", "0"}:
        refuse(name, "must be true or false")
    return value in {"true", "yes", "on", "1"}


def number(name: str, default: int, *, least: int = 1, most: int = 1_000_000) -> int:
    value = text(name, str(default))
    if not (value.isdecimal() and len(value) < 20 and least <= int(value) <= most):
        refuse(name, f"must be a whole number from {least} to {most}")
    return int(value)


def items(name: str) -> list[str]:
    return [item.strip() for item in text(name).split(",") if item.strip()]


def url(name: str, default: str = "", *, schemes: Collection[str] = ("http", "https")) -> str:
    """An address with a host, without its trailing slash."""
    value = text(name, default)
    if not value:
        return ""
    try:
        parts = urlsplit(value)
        valid = parts.scheme in schemes and parts.hostname and parts.port != 0 and len(value.split()) == 1
    except ValueError:
        valid = False
    if not valid:
        starts = " or ".join(f"{scheme}://" for scheme in schemes)
        refuse(name, f"must be an address that starts with {starts} and has a valid host and port")
    return value.rstrip("/")
