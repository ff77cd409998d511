from argparse import ArgumentParser
from typing import Any

from django.core.management import BaseCommand, CommandError
from django.utils import timezone

from notifications.common.errors import Refused
from ordering.models import ApiKey
from ordering.services.api_keys import create_key


class Command(BaseCommand):
    help = "Make an API key and print it. It cannot be shown again."
    requires_system_checks = ()

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("name", help="who will use it, such as “storefront”")
        parser.add_argument("--write", action="store_true", help="let it change things, and not only read")

    def handle(self, *args: Any, **options: Any) -> None:
        access = ApiKey.Access.WRITE if options["write"] else ApiKey.Access.READ
        try:
            _, secret = create_key(name=options["name"], access=access, actor="command", now=timezone.now())
        except Refused as refusal:
            raise CommandError(f"{refusal.field}: {refusal.message}") from refusal
        self.stdout.write(secret)
