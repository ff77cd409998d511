from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.management import BaseCommand, CommandError

from config.backups import back_up
from notifications.common.errors import Refused


class Command(BaseCommand):
    help = "Write the whole database to a new file. Safe while the store is running."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path)

    def handle(self, *args: Any, file: Path, **options: Any) -> None:
        try:
            back_up(file=file)
        except Refused as refusal:
            raise CommandError(refusal) from refusal
        self.stdout.write(f"Backed up to {file}.")
