from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.management import BaseCommand, CommandError
from django.db import DatabaseError
from django.utils import timezone

from config.backups import back_up
from notifications.common.errors import Refused
from subscriptions.exporting.log import command_actor, log_export


class Command(BaseCommand):
    help = "Write the whole database to a new file. Safe while the store is running."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path)

    def handle(self, *args: Any, file: Path, **options: Any) -> None:
        try:
            back_up(file=file)
        except Refused as refusal:
            raise CommandError(refusal) from refusal
        try:
            what = f"the whole database to {file.absolute()}, as a backup"
            log_export("backup", what, actor=command_actor(), now=timezone.now())
        except DatabaseError:
            self.stderr.write("The backup could not be noted in the event log: is the database migrated and writable?")
        self.stdout.write(f"Backed up to {file}.")
