import functools
import uuid
from decimal import Decimal

import django.contrib.postgres.fields
import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models

import notifications.common.ids


class Migration(migrations.Migration):
    initial = True

    dependencies = []

    operations = [
        migrations.CreateModel(
            name="Pace",
            fields=[
                ("connector", models.CharField(max_length=80, primary_key=True, serialize=False)),
                ("free_at", models.DateTimeField()),
            ],
        ),
        migrations.CreateModel(
            name="PaymentMethod",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "public_id",
                    models.CharField(
                        db_collation="C",
                        default=functools.partial(notifications.common.ids.new_id, *("pm",)),
                        editable=False,
                        max_length=40,
                        unique=True,
                        verbose_name="ID",
                    ),
                ),
                ("gateway", models.CharField(max_length=40)),
                (
                    "kind",
                    models.CharField(
                        choices=[("card", "Card"), ("paypal", "PayPal"), ("wire", "Wire transfer"), ("other", "Other")],
                        default="card",
                        max_length=10,
                    ),
                ),
                ("gateway_customer", models.CharField(blank=True, max_length=255)),
                ("token", models.CharField(blank=True, db_collation="C", max_length=255)),
                ("brand", models.CharField(blank=True, max_length=40)),
                ("last4", models.CharField(blank=True, max_length=4, verbose_name="last four digits")),
                (
                    "expires_on",
                    models.DateField(blank=True, help_text="The last day of the month on the card.", null=True),
                ),
                ("is_reusable", models.BooleanField(default=True, verbose_name="saved for reuse")),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("removed_at", models.DateTimeField(blank=True, null=True)),
                (
                    "blocked_at",
                    models.DateTimeField(
                        blank=True,
                        help_text="After a hard decline it is not sent to the gateway until staff clear it.",
                        null=True,
                    ),
                ),
                (
                    "rests_until",
                    models.DateTimeField(blank=True, help_text="Its network allows no retry before this.", null=True),
                ),
                (
                    "recent_declines",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.DateTimeField(), blank=True, default=list, editable=False, size=None
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Reversal",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("gateway", models.CharField(max_length=40)),
                ("charge_key", models.UUIDField(blank=True, null=True)),
                ("charge_reference", models.TextField(blank=True, db_collation="C")),
                ("charge_remote_id", models.TextField(blank=True, db_collation="C")),
                ("charge_other_id", models.TextField(blank=True, db_collation="C")),
                ("is_chargeback", models.BooleanField(default=False)),
                ("amount", models.DecimalField(decimal_places=4, default=Decimal("0"), max_digits=22)),
                ("outcome", models.CharField(blank=True, max_length=20)),
                ("remote_id", models.CharField(blank=True, max_length=255, verbose_name="gateway's id")),
                ("message", models.TextField(blank=True)),
                ("received_at", models.DateTimeField()),
            ],
        ),
        migrations.CreateModel(
            name="SandboxCard",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("token", models.CharField(db_collation="C", max_length=255, unique=True)),
                ("answer", models.CharField(max_length=30)),
            ],
        ),
        migrations.CreateModel(
            name="SandboxCharge",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("key", models.CharField(db_collation="C", max_length=36, unique=True)),
                ("status", models.CharField(max_length=20)),
                ("cause", models.CharField(blank=True, max_length=30)),
                ("amount", models.DecimalField(decimal_places=4, max_digits=22)),
                ("currency", models.CharField(max_length=3)),
                ("capture", models.BooleanField(default=True)),
                ("refunded", models.DecimalField(decimal_places=4, default=Decimal("0"), max_digits=22)),
                ("refund_keys", models.JSONField(default=list)),
                ("created_at", models.DateTimeField()),
            ],
        ),
        migrations.CreateModel(
            name="Wallet",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "public_id",
                    models.CharField(
                        db_collation="C",
                        default=functools.partial(notifications.common.ids.new_id, *("wal",)),
                        editable=False,
                        max_length=40,
                        unique=True,
                        verbose_name="ID",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Charge",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "key",
                    models.UUIDField(default=uuid.uuid4, editable=False, unique=True, verbose_name="idempotency key"),
                ),
                ("reference", models.CharField(db_collation="C", db_index=True, max_length=80)),
                ("gateway", models.CharField(max_length=40)),
                ("token", models.CharField(blank=True, max_length=255)),
                ("gateway_customer", models.CharField(blank=True, max_length=255)),
                (
                    "method_kind",
                    models.CharField(
                        choices=[("card", "Card"), ("paypal", "PayPal"), ("wire", "Wire transfer"), ("other", "Other")],
                        default="card",
                        max_length=10,
                    ),
                ),
                ("card_expires_on", models.DateField(blank=True, null=True)),
                ("amount", models.DecimalField(decimal_places=4, max_digits=22)),
                ("currency", models.CharField(max_length=3)),
                ("capture", models.BooleanField(default=True)),
                ("return_url", models.TextField(blank=True)),
                (
                    "made_elsewhere",
                    models.BooleanField(default=False, help_text="Taken by a storefront's checkout or by transfer."),
                ),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("unknown", "Unknown"),
                            ("pending", "Pending"),
                            ("authorized", "Authorised"),
                            ("captured", "Captured"),
                            ("failed", "Failed"),
                            ("voided", "Voided"),
                        ],
                        default="unknown",
                        max_length=12,
                    ),
                ),
                (
                    "remote_id",
                    models.CharField(blank=True, db_collation="C", max_length=255, verbose_name="gateway's id"),
                ),
                ("action_url", models.TextField(blank=True)),
                ("refunded", models.DecimalField(decimal_places=4, default=Decimal("0"), max_digits=22)),
                ("created_at", models.DateTimeField()),
                ("charged_back_at", models.DateTimeField(blank=True, null=True)),
                (
                    "method",
                    models.ForeignKey(
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="charges",
                        to="payments.paymentmethod",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Receipt",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("source", models.CharField(max_length=80)),
                ("digest", models.UUIDField(help_text="Of the sender's id, which can be of any length.")),
                ("received_at", models.DateTimeField(default=django.utils.timezone.now)),
            ],
            options={
                "constraints": [models.UniqueConstraint(fields=("source", "digest"), name="news_counts_once")],
            },
        ),
        migrations.CreateModel(
            name="Refund",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "public_id",
                    models.CharField(
                        db_collation="C",
                        default=functools.partial(notifications.common.ids.new_id, *("ref",)),
                        editable=False,
                        max_length=40,
                        unique=True,
                        verbose_name="ID",
                    ),
                ),
                (
                    "key",
                    models.UUIDField(default=uuid.uuid4, editable=False, unique=True, verbose_name="idempotency key"),
                ),
                ("amount", models.DecimalField(decimal_places=4, max_digits=22)),
                (
                    "status",
                    models.CharField(
                        choices=[("pending", "Pending"), ("done", "Done"), ("failed", "Failed")],
                        default="pending",
                        max_length=10,
                    ),
                ),
                (
                    "ends_licence",
                    models.BooleanField(default=False, help_text="Staff chose to treat a part refund as a full one."),
                ),
                ("reason", models.CharField(blank=True, max_length=255)),
                ("actor", models.CharField(max_length=255)),
                ("remote_id", models.CharField(blank=True, max_length=255, verbose_name="gateway's id")),
                ("message", models.TextField(blank=True)),
                ("created_at", models.DateTimeField()),
                ("checks", models.PositiveIntegerField(default=0)),
                ("check_at", models.DateTimeField(blank=True, null=True)),
                (
                    "charge",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="refunds", to="payments.charge"
                    ),
                ),
            ],
        ),
        migrations.AddField(
            model_name="paymentmethod",
            name="wallet",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT, related_name="methods", to="payments.wallet"
            ),
        ),
        migrations.CreateModel(
            name="CardSetup",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("key", models.UUIDField(default=uuid.uuid4, editable=False, unique=True)),
                ("gateway", models.CharField(max_length=40)),
                ("gateway_customer", models.CharField(blank=True, max_length=255)),
                ("remote_id", models.CharField(blank=True, max_length=255, verbose_name="gateway's id")),
                ("currency", models.CharField(max_length=3)),
                ("return_url", models.TextField()),
                ("reusable", models.BooleanField(default=True)),
                (
                    "status",
                    models.CharField(
                        choices=[("pending", "Pending"), ("done", "Done"), ("failed", "Failed")],
                        default="pending",
                        max_length=10,
                    ),
                ),
                (
                    "message",
                    models.TextField(blank=True, help_text="Why it failed. For staff, never for the customer."),
                ),
                ("expires_at", models.DateTimeField()),
                (
                    "method",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to="payments.paymentmethod",
                    ),
                ),
                (
                    "wallet",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="setups", to="payments.wallet"
                    ),
                ),
            ],
        ),
        migrations.AddIndex(
            model_name="charge",
            index=models.Index(
                condition=models.Q(("remote_id", ""), _negated=True), fields=["remote_id"], name="charge_by_remote_id"
            ),
        ),
        migrations.AddIndex(
            model_name="charge",
            index=models.Index(
                condition=models.Q(("charged_back_at__isnull", False)), fields=["charged_back_at"], name="chargebacks"
            ),
        ),
        migrations.AddConstraint(
            model_name="charge",
            constraint=models.CheckConstraint(
                condition=models.Q(("refunded__gte", 0), ("refunded__lte", models.F("amount"))),
                name="refunds_stay_within_the_charge",
            ),
        ),
        migrations.AddIndex(
            model_name="refund",
            index=models.Index(condition=models.Q(("status", "pending")), fields=["check_at"], name="refunds_to_check"),
        ),
        migrations.AddConstraint(
            model_name="refund",
            constraint=models.CheckConstraint(
                condition=models.Q(("amount__gt", Decimal("0"))), name="refund_is_positive"
            ),
        ),
        migrations.AddIndex(
            model_name="paymentmethod",
            index=models.Index(fields=["token"], name="method_by_token"),
        ),
        migrations.AddIndex(
            model_name="paymentmethod",
            index=models.Index(
                condition=models.Q(("removed_at", None)), fields=["expires_on"], name="method_by_expiry"
            ),
        ),
    ]
