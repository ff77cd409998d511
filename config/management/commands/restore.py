from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.management import BaseCommand, CommandError

from config.backups import restore
from config.errors import command_name
from notifications.common.errors import Refused


class Command(BaseCommand):
    help = "Load a file written by `backup` into an empty database."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path)
        parser.add_argument("--replace", action="store_true", help="Discard what the database holds now.")

    def handle(self, *args: Any, file: Path, replace: bool, **options: Any) -> None:
        try:
            restore(file=file, replace=replace)
        except Refused as refusal:
            raise CommandError(refusal) from refusal
        self.stdout.write(
            f"Restored {file}. The store is on hold. Stop any other copy of it, and run `{command_name()} migrate` and "
            f"then `{command_name()} confirm_restore`."
        )
