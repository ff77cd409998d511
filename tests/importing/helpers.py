"""Every person in these files is made up."""

import csv
import io
from pathlib import Path

from django.core.management import call_command
from django.db import transaction

from ordering.models import Order
from subscriptions.importing.choices import Choices
from subscriptions.importing.importer import import_source
from subscriptions.importing.people import customers_table
from subscriptions.importing.source import Source, open_table
from subscriptions.models import StoreConfiguration
from tests.factories import at, sweep_until

SAMPLES = Path(__file__).parent / "samples"
SAMPLE = (SAMPLES / "subscriptions.csv").read_text()
NOW = at("2030-01-10 12:00")
ROW = next(csv.DictReader(io.StringIO(SAMPLE)))


def as_csv(rows, delimiter=","):
    out = io.StringIO()
    writer = csv.DictWriter(out, list({name: None for row in rows for name in row}), delimiter=delimiter)
    writer.writeheader()
    writer.writerows(rows)
    return out.getvalue()


def table(*changes, without=()):
    """The sample's first row once for each dict of changes, each under an id of its own."""
    rows = [{**ROW, "id": str(number), **change} for number, change in enumerate(changes, 1)]
    return as_csv([{name: text for name, text in row.items() if name not in without} for row in rows])


def run(content, *, now=NOW, dry_run=False, customers=None, **choices):
    content = content.encode() if isinstance(content, str) else content
    choices, customers = Choices(**choices), customers and customers_table(customers.encode())
    return import_source(
        Source(open_table(content, choices), choices, customers), dry_run=dry_run, actor="test", now=now
    )


def errors(report):
    return [str(problem) for problem in report.problems if not problem.is_warning]


def export():
    out = io.StringIO()
    call_command("export_subscriptions", stdout=out)
    return out.getvalue()


def exported(column):
    return [row.get(column) for row in csv.DictReader(io.StringIO(export()))]


def export_after(content, **choices):
    """What a store that is otherwise empty would export. It is left empty again."""
    with transaction.atomic():
        assert errors(run(content, **choices)) == []
        text = export()
        transaction.set_rollback(True)
    return text


def bills(until):
    """Each order that sweeps place by then, as id, day and total."""
    sweep_until(until)
    zone = StoreConfiguration.load().calendar.zone
    placed = Order.objects.exclude(placed_at=None).order_by("placed_at", "subscription")
    return [(str(order.subscription), str(order.placed_at.astimezone(zone).date()), order.total) for order in placed]
