import functools
from decimal import Decimal
from typing import Any

import django.core.validators
import django.db.models.deletion
from django.db import migrations, models

import notifications.common.ids

REASONS = (
    "It costs too much",
    "I have more than I need",
    "I need a break",
    "I am not happy with the product",
    "I had trouble with delivery",
    "Another reason",
)


def add_reasons(apps: Any, schema_editor: object) -> None:
    model = apps.get_model("subscriptions", "CancelReason")
    model.objects.bulk_create(model(text=text, position=10 * place) for place, text in enumerate(REASONS, 1))


class Migration(migrations.Migration):
    dependencies = [
        ("subscriptions", "0012_price_rises"),
    ]

    operations = [
        migrations.CreateModel(
            name="CancelReason",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "text",
                    models.CharField(
                        help_text="As the customer would say it.", max_length=200, unique=True, verbose_name="reason"
                    ),
                ),
                (
                    "position",
                    models.IntegerField(
                        default=100,
                        help_text="The lowest comes first.",
                        validators=[
                            django.core.validators.MinValueValidator(0, "This must be from 0 to 9999."),
                            django.core.validators.MaxValueValidator(9999, "This must be from 0 to 9999."),
                        ],
                    ),
                ),
                ("is_active", models.BooleanField(default=True, verbose_name="shown")),
                (
                    "offer",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("", "No offer"),
                            ("skip", "Skip the next order"),
                            ("pause", "A pause"),
                            ("slower", "A slower interval"),
                            ("discount", "A discount"),
                        ],
                        help_text="It shows only to a customer who can take it.",
                        max_length=10,
                    ),
                ),
                (
                    "pause_days",
                    models.IntegerField(
                        blank=True,
                        help_text="For a pause.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(1, "This must be from 1 to 365."),
                            django.core.validators.MaxValueValidator(365, "This must be from 1 to 365."),
                        ],
                    ),
                ),
                (
                    "percent",
                    models.DecimalField(
                        blank=True,
                        decimal_places=2,
                        help_text="For a discount. A customer gets one such discount in a year.",
                        max_digits=5,
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(Decimal("0.01")),
                            django.core.validators.MaxValueValidator(Decimal("100")),
                        ],
                    ),
                ),
                (
                    "orders",
                    models.IntegerField(
                        blank=True,
                        help_text="How many orders the discount is for.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(1, "This must be from 1 to 1000."),
                            django.core.validators.MaxValueValidator(1000, "This must be from 1 to 1000."),
                        ],
                    ),
                ),
            ],
            options={
                "ordering": ("position", "pk"),
            },
        ),
        migrations.CreateModel(
            name="CancelAnswer",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("at", models.DateTimeField(db_index=True)),
                ("reason", models.CharField(blank=True, help_text="As the list had it then.", max_length=200)),
                ("comment", models.TextField(blank=True)),
                (
                    "offer",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("", "No offer"),
                            ("skip", "Skip the next order"),
                            ("pause", "A pause"),
                            ("slower", "A slower interval"),
                            ("discount", "A discount"),
                        ],
                        help_text="The one that was shown.",
                        max_length=10,
                    ),
                ),
                (
                    "stayed",
                    models.BooleanField(default=False, help_text="They took the offer. Otherwise they cancelled."),
                ),
                (
                    "subscription",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="cancel_answers",
                        to="subscriptions.subscription",
                    ),
                ),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="CancelRequest",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "public_id",
                    models.CharField(
                        db_collation="C",
                        default=functools.partial(notifications.common.ids.new_id, *("crq",)),
                        editable=False,
                        max_length=40,
                        unique=True,
                        verbose_name="ID",
                    ),
                ),
                ("asked_at", models.DateTimeField()),
                ("email", models.EmailField(blank=True, db_index=True, max_length=254)),
                ("name", models.CharField(blank=True, max_length=200)),
                ("message", models.TextField(blank=True)),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("open", "Not confirmed"),
                            ("confirmed", "Confirmed by the customer"),
                            ("carried_out", "Carried out by staff"),
                            ("dismissed", "Dismissed"),
                            ("needless", "Nothing to cancel"),
                        ],
                        default="open",
                        max_length=12,
                    ),
                ),
                ("closed_at", models.DateTimeField(null=True)),
                ("closed_by", models.TextField(blank=True)),
                ("note", models.TextField(blank=True, help_text="Why staff dismissed it.")),
                (
                    "customer",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="cancel_requests",
                        to="subscriptions.customer",
                    ),
                ),
            ],
            options={
                "default_permissions": ("view", "change"),
                "indexes": [
                    models.Index(condition=models.Q(("status", "open")), fields=["id"], name="cancel_requests_open")
                ],
            },
        ),
        migrations.RunPython(add_reasons, migrations.RunPython.noop),
    ]
