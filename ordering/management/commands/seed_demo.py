from typing import Any

from django.conf import settings
from django.core.management import BaseCommand, CommandError, call_command
from django.db import connection
from django.utils import timezone
from tqdm import tqdm

from ordering.demo import is_seeded, seed_demo
from ordering.demo.stories import HISTORY_DAYS
from subscriptions.models import Customer, Product


class Command(BaseCommand):
    help = "Fill the demo's database with made-up customers and their history. `up --demo` runs this."
    requires_system_checks = ()

    def handle(self, *args: Any, **options: Any) -> None:
        if not settings.DEMO:
            raise CommandError("This is not the demo's database. Start the demo with `up --demo`.")
        if is_seeded():
            return
        if Customer.objects.exclude(reference__startswith="made-up-").exists():
            raise CommandError("This database has customers that the demo did not make, so it is left alone.")
        if Product.objects.exists():
            # An earlier start was interrupted half way.
            call_command("flush", interactive=False, verbosity=0)
        with connection.cursor() as cursor:
            # Thousands of small commits need not each wait for the disk: a seed that is cut short starts again.
            cursor.execute("SET synchronous_commit = off")
        self.stdout.write(f"Living through {HISTORY_DAYS} days of a made-up shop…")
        self.stdout.flush()
        with tqdm(total=HISTORY_DAYS, unit=" days", disable=None, leave=False) as progress:
            seed_demo(now=timezone.now(), on_day=progress.update)
