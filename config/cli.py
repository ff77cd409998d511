"""The entry point of `manage.py` and `standing-order`."""

import sys

import django
from django.core.management import execute_from_command_line, get_commands, load_command_class

from config.errors import load_settings, plain_errors, require_migrated_database
from config.launcher.options import prepare_environment

STORE_APPS = {"notifications", "ordering", "payments", "subscriptions"}


def main() -> None:
    name, arguments = "".join(sys.argv[1:2]), sys.argv[2:]
    try:
        with plain_errors():
            if name == "up":
                prepare_environment(arguments)
            load_settings()
            django.setup()
            if _works_on_the_store(name) and {"-h", "--help"}.isdisjoint(arguments):
                require_migrated_database()
            execute_from_command_line()
    except KeyboardInterrupt:
        sys.exit(130)


def _works_on_the_store(name: str) -> bool:
    """Such commands are stopped before they start, since on an older schema they could fail half way."""
    app = get_commands().get(name)
    return app in STORE_APPS and getattr(load_command_class(app, name), "requires_migrated_database", True)
