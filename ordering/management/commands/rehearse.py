import json
from argparse import ArgumentParser
from itertools import groupby
from pathlib import Path
from typing import Any

from django.core.management import BaseCommand, CommandError
from tqdm import tqdm

from notifications.common.errors import Refused
from ordering.rehearsal.player import Result, play
from ordering.rehearsal.script import Script, read_script


class Command(BaseCommand):
    help = "Play a rehearsal file on the real engine and print its timeline. Nothing is kept, and nothing is sent."
    requires_system_checks = ()

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path)
        parser.add_argument("--json", action="store_true", help="print the timeline as JSON")

    def handle(self, *args: Any, **options: Any) -> None:
        try:
            script = read_script(options["file"])
            days = (script.until - script.start).days
            with tqdm(total=days, unit=" days", disable=None, leave=False, delay=1) as progress:
                result = play(script, on_day=lambda played: progress.update(played - progress.n))
        except Refused as refusal:
            raise CommandError(f"{options['file']}: {refusal.message}") from refusal
        self.stdout.write(_as_json(result) if options["json"] else _as_text(script, result))


def _as_json(result: Result) -> str:
    timeline = [
        {"at": f"{entry.at:%Y-%m-%d %H:%M}", "event": entry.event, "detail": entry.detail}
        for entry in result.timeline
        if entry.event
    ]
    final = {"status": result.status, "next_date": result.next_date, "expires_on": result.expires_on}
    return json.dumps({"timeline": timeline, **final}, default=str)


def _as_text(script: Script, result: Result) -> str:
    lines = [script.title, ""] if script.title else []
    for moment, entries in groupby(result.timeline, key=lambda entry: f"{entry.at:%a %d %b %Y, %H:%M}"):
        lines += [f"{'' if position else moment:25}{entry.sentence}" for position, entry in enumerate(entries)]
    ending = [f"On {script.until:%d %b %Y} the subscription is {result.status.replace('_', ' ')}."]
    if result.expires_on:
        ending.append(f"It is valid through {result.expires_on:%d %b %Y}.")
    elif result.next_date and result.status == "active":
        ending.append(f"Its next date is {result.next_date:%d %b %Y}.")
    return "\n".join([*lines, "" if result.timeline else "Nothing happens.", " ".join(ending)])
