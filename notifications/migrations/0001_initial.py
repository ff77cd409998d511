import functools

import django.contrib.postgres.indexes
import django.core.serializers.json
import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models

import notifications.common.ids
import notifications.models.webhook


class Migration(migrations.Migration):
    initial = True

    dependencies = []

    operations = [
        migrations.CreateModel(
            name="WebhookEndpoint",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "public_id",
                    models.CharField(
                        db_collation="C",
                        default=functools.partial(notifications.common.ids.new_id, *("hook",)),
                        editable=False,
                        max_length=40,
                        unique=True,
                        verbose_name="ID",
                    ),
                ),
                ("url", models.CharField(max_length=500, verbose_name="URL")),
                ("description", models.CharField(blank=True, max_length=200)),
                ("topics", models.JSONField(default=notifications.models.webhook.every_topic)),
                ("enabled", models.BooleanField(default=True)),
                ("disabled_reason", models.TextField(blank=True, editable=False)),
                (
                    "created_at",
                    models.DateTimeField(default=django.utils.timezone.now, editable=False, verbose_name="created"),
                ),
                (
                    "secret",
                    models.CharField(default=notifications.models.webhook.new_secret, editable=False, max_length=100),
                ),
                ("previous_secret", models.CharField(blank=True, editable=False, max_length=100)),
                ("previous_secret_ends_at", models.DateTimeField(editable=False, null=True)),
                ("failures", models.PositiveIntegerField(default=0, editable=False, verbose_name="failures in a row")),
                ("first_failed_at", models.DateTimeField(editable=False, null=True, verbose_name="failing since")),
                ("rests_until", models.DateTimeField(editable=False, null=True)),
                ("leased_until", models.DateTimeField(editable=False, null=True)),
            ],
        ),
        migrations.CreateModel(
            name="Wording",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("kind", models.CharField(editable=False, max_length=40, unique=True)),
                ("enabled", models.BooleanField(default=True, verbose_name="send this email")),
                ("subject", models.CharField(blank=True, max_length=200)),
                ("body", models.TextField(blank=True, max_length=10000)),
            ],
            options={
                "verbose_name": "email wording",
                "verbose_name_plural": "email wording",
                "default_permissions": ("view", "change"),
            },
        ),
        migrations.CreateModel(
            name="Email",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("customer", models.CharField(blank=True, db_collation="C", max_length=40)),
                ("subscription", models.CharField(blank=True, db_collation="C", max_length=40)),
                ("order", models.CharField(blank=True, db_collation="C", max_length=40)),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("queued", "Queued"),
                            ("sent", "Sent"),
                            ("kept", "Not sent"),
                            ("failed", "Failed"),
                            ("withdrawn", "Withdrawn"),
                        ],
                        default="queued",
                        max_length=10,
                    ),
                ),
                ("queued_at", models.DateTimeField(verbose_name="queued")),
                ("due_at", models.DateTimeField(verbose_name="next try")),
                ("sent_at", models.DateTimeField(blank=True, null=True, verbose_name="sent")),
                ("attempts", models.PositiveIntegerField(default=0)),
                ("problem", models.TextField(blank=True)),
                ("kind", models.CharField(max_length=40)),
                ("to", models.TextField(blank=True, db_collation="C")),
                ("context", models.JSONField(blank=True, default=dict)),
                ("subject", models.TextField(blank=True)),
                ("body", models.TextField(blank=True)),
                ("provider_id", models.TextField(blank=True, db_collation="C", verbose_name="provider's ID")),
            ],
            options={
                "default_permissions": ("view", "change"),
                "indexes": [
                    models.Index(condition=models.Q(("status", "queued")), fields=["due_at", "id"], name="email_due"),
                    models.Index(condition=models.Q(("status", "failed")), fields=["id"], name="email_failed"),
                    models.Index(
                        condition=models.Q(("customer", ""), _negated=True), fields=["customer"], name="email_customer"
                    ),
                    models.Index(
                        condition=models.Q(("subscription", ""), _negated=True),
                        fields=["subscription"],
                        name="email_subscription",
                    ),
                    models.Index(
                        condition=models.Q(("order", ""), _negated=True), fields=["order"], name="email_order"
                    ),
                    models.Index(condition=models.Q(("to", ""), _negated=True), fields=["to"], name="email_to"),
                    models.Index(
                        condition=models.Q(("provider_id", ""), _negated=True),
                        fields=["provider_id"],
                        name="email_provider_id",
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="Event",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("customer", models.CharField(blank=True, db_collation="C", max_length=40)),
                ("subscription", models.CharField(blank=True, db_collation="C", max_length=40)),
                ("order", models.CharField(blank=True, db_collation="C", max_length=40)),
                (
                    "public_id",
                    models.CharField(
                        db_collation="C",
                        default=functools.partial(notifications.common.ids.new_id, *("evt",)),
                        editable=False,
                        max_length=40,
                        unique=True,
                        verbose_name="ID",
                    ),
                ),
                ("type", models.CharField(max_length=60)),
                ("at", models.DateTimeField()),
                ("actor", models.TextField()),
                ("summary", models.TextField()),
                (
                    "data",
                    models.JSONField(blank=True, default=dict, encoder=django.core.serializers.json.DjangoJSONEncoder),
                ),
            ],
            options={
                "default_permissions": ("view",),
                "indexes": [
                    models.Index(
                        condition=models.Q(("customer", ""), _negated=True), fields=["customer"], name="event_customer"
                    ),
                    models.Index(
                        condition=models.Q(("subscription", ""), _negated=True),
                        fields=["subscription"],
                        name="event_subscription",
                    ),
                    models.Index(
                        condition=models.Q(("order", ""), _negated=True), fields=["order"], name="event_order"
                    ),
                    django.contrib.postgres.indexes.BrinIndex(autosummarize=True, fields=["at"], name="event_at"),
                ],
            },
        ),
        migrations.CreateModel(
            name="Bounce",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("address", models.TextField()),
                ("type", models.CharField(max_length=20)),
                ("reason", models.TextField(blank=True)),
                ("at", models.DateTimeField()),
                (
                    "email",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="bounces", to="notifications.email"
                    ),
                ),
            ],
            options={
                "default_permissions": ("view",),
                "constraints": [
                    models.UniqueConstraint(fields=("email", "address", "type"), name="bounce_counts_once")
                ],
            },
        ),
        migrations.CreateModel(
            name="AnalyticsMessage",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("queued", "Queued"),
                            ("sent", "Sent"),
                            ("kept", "Not sent"),
                            ("failed", "Failed"),
                            ("withdrawn", "Withdrawn"),
                        ],
                        default="queued",
                        max_length=10,
                    ),
                ),
                ("queued_at", models.DateTimeField(verbose_name="queued")),
                ("due_at", models.DateTimeField(verbose_name="next try")),
                ("sent_at", models.DateTimeField(blank=True, null=True, verbose_name="sent")),
                ("attempts", models.PositiveIntegerField(default=0)),
                ("problem", models.TextField(blank=True)),
                ("name", models.CharField(max_length=60)),
                (
                    "event",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.DO_NOTHING, related_name="+", to="notifications.event"
                    ),
                ),
            ],
            options={
                "verbose_name": "Segment message",
                "default_permissions": ("view",),
                "indexes": [
                    models.Index(
                        condition=models.Q(("status", "queued")), fields=["due_at", "id"], name="analytics_due"
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="WebhookDelivery",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("queued", "Queued"),
                            ("sent", "Sent"),
                            ("kept", "Not sent"),
                            ("failed", "Failed"),
                            ("withdrawn", "Withdrawn"),
                        ],
                        default="queued",
                        max_length=10,
                    ),
                ),
                ("queued_at", models.DateTimeField(verbose_name="queued")),
                ("due_at", models.DateTimeField(verbose_name="next try")),
                ("sent_at", models.DateTimeField(blank=True, null=True, verbose_name="sent")),
                ("attempts", models.PositiveIntegerField(default=0)),
                ("problem", models.TextField(blank=True)),
                ("tries", models.JSONField(blank=True, default=list)),
                (
                    "event",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="deliveries",
                        to="notifications.event",
                    ),
                ),
                (
                    "endpoint",
                    models.ForeignKey(
                        db_constraint=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="deliveries",
                        to="notifications.webhookendpoint",
                    ),
                ),
            ],
            options={
                "verbose_name_plural": "webhook deliveries",
                "default_permissions": ("view", "change"),
                "indexes": [
                    models.Index(
                        condition=models.Q(("status", "queued")),
                        fields=["endpoint", "due_at", "id"],
                        name="delivery_due",
                    )
                ],
            },
        ),
    ]
