from argparse import ArgumentParser
from typing import Any

from axes.utils import reset as unlock
from django.contrib.auth.models import User
from django.core.management import BaseCommand, CommandError
from django.utils import timezone

from config.staff import two_step
from config.staff.log import log_change


class Command(BaseCommand):
    help = "Unlock a member of staff's sign-in, and turn off their two-step sign-in."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("username")

    def handle(self, *args: Any, username: str, **options: Any) -> None:
        person = User.objects.filter(username=username).first()
        if person is None:
            raise CommandError(f"Nobody has the username “{username}”.")
        unlock(username=username)
        two_step.turn_off(person)
        summary = "Sign-in was unlocked, and two-step sign-in is off."
        log_change(person, summary, actor="command", now=timezone.now())
        self.stdout.write(summary)
