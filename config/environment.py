"""Prepares the process's environment, before any setting is read from it."""

import os
from pathlib import Path

import environ
from django.core.exceptions import ImproperlyConfigured

BASE_DIR = Path(__file__).resolve().parent.parent

_SYSTEM_PREFIXES = ("PATH", "HOME", "USER", "LANG", "LC_", "TERM", "TMPDIR", "LD_", "PYTHON", "XDG_", "DJANGO_")


def read_env_file() -> None:
    """Add the values of ENV_FILE, or else of `.env`, that the environment does not already have."""
    named = os.environ.get("ENV_FILE")
    file = Path(named) if named else next(filter(Path.is_file, (Path(".env"), BASE_DIR / ".env")), None)
    if file is None:
        return
    try:
        with file.open(encoding="utf-8-sig") as lines:
            environ.Env.read_env(lines)
    except (OSError, UnicodeError):
        raise ImproperlyConfigured(f"The settings file {file} cannot be read as UTF-8 text.") from None


def forget_settings(*, keep: tuple[str, ...]) -> None:
    """Drop every variable but the system's own and those with these prefixes, so no real credential is in reach."""
    for name in [name for name in os.environ if not name.startswith(_SYSTEM_PREFIXES + keep)]:
        del os.environ[name]
    os.environ["ENV_FILE"] = os.devnull
