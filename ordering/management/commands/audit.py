from argparse import ArgumentParser
from typing import Any

from django.core.management import BaseCommand, CommandError
from django.utils import timezone
from tqdm import tqdm

from ordering.audit import GATEWAY_DAYS, run_audit


class Command(BaseCommand):
    help = "Check the money rules against the database and the gateways."
    requires_system_checks = ()

    def add_arguments(self, parser: ArgumentParser) -> None:
        reach = parser.add_mutually_exclusive_group()
        reach.add_argument("--days", type=int, default=GATEWAY_DAYS, help="ask gateways about charges this recent")
        reach.add_argument("--all", action="store_true", help="ask gateways about every charge")

    def handle(self, *args: Any, **options: Any) -> None:
        if not 0 <= options["days"] <= 36500:
            raise CommandError("--days must be from 0 to 36500.")
        days = None if options["all"] else options["days"]
        with tqdm(unit=" charges", disable=None, leave=False, delay=1) as progress:
            breaches = run_audit(now=timezone.now(), days=days, on_progress=progress.update)
        for breach in breaches:
            self.stdout.write(breach)
        if breaches:
            raise CommandError(f"The audit found {len(breaches)} breach(es).")
        self.stdout.write("The audit found no breach.")
