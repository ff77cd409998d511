import functools
from decimal import Decimal

import django.contrib.postgres.fields
import django.core.validators
import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models

import notifications.common.ids
import subscriptions.models.validators


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("payments", "0001_initial"),
        ("subscriptions", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="Export",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
            ],
            options={
                "managed": False,
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="AuditRun",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("at", models.DateTimeField()),
                ("breach_count", models.PositiveIntegerField()),
                ("breaches", models.JSONField(default=list, help_text="A sentence for each of the first ones.")),
            ],
            options={
                "get_latest_by": "pk",
            },
        ),
        migrations.CreateModel(
            name="BulkJob",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "once",
                    models.UUIDField(help_text="From the form, so that a double click makes one job.", unique=True),
                ),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("retry", "Retry"),
                            ("reschedule", "Reschedule"),
                            ("cancel", "Cancel"),
                            ("reprice", "Change a price"),
                            ("swap", "Swap a product"),
                        ],
                        max_length=12,
                    ),
                ),
                ("arguments", models.JSONField(default=dict)),
                ("description", models.TextField()),
                ("actor", models.CharField(max_length=255)),
                ("total", models.PositiveIntegerField(default=0)),
                ("done", models.PositiveIntegerField(default=0)),
                ("refused", models.PositiveIntegerField(default=0)),
                ("created_at", models.DateTimeField()),
                ("finished_at", models.DateTimeField(null=True)),
                ("stopped_by", models.CharField(blank=True, max_length=255)),
            ],
            options={
                "verbose_name_plural": "bulk work",
                "default_permissions": ("view",),
            },
        ),
        migrations.CreateModel(
            name="Heartbeat",
            fields=[
                ("sweep", models.CharField(max_length=20, primary_key=True, serialize=False)),
                ("at", models.DateTimeField()),
            ],
        ),
        migrations.CreateModel(
            name="Snapshot",
            fields=[
                ("name", models.CharField(max_length=20, primary_key=True, serialize=False)),
                ("taken_at", models.DateTimeField()),
                ("data", models.JSONField()),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="StockLocation",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "public_id",
                    models.CharField(
                        db_collation="C",
                        default=functools.partial(notifications.common.ids.new_id, *("loc",)),
                        editable=False,
                        max_length=40,
                        unique=True,
                        verbose_name="ID",
                    ),
                ),
                ("name", models.CharField(max_length=100, unique=True)),
                ("priority", models.PositiveIntegerField(default=0, help_text="Lower numbers ship first.")),
                ("is_active", models.BooleanField(default=True, verbose_name="active")),
            ],
            options={
                "ordering": ("priority", "pk"),
            },
        ),
        migrations.CreateModel(
            name="StoreReport",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("store", models.CharField(max_length=40)),
                ("remote_id", models.CharField(db_index=True, max_length=255)),
                ("is_cancelled", models.BooleanField()),
                ("refunded", models.DecimalField(decimal_places=4, help_text="In all, so far.", max_digits=22)),
                ("received_at", models.DateTimeField()),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="ApiKey",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "name",
                    models.CharField(help_text="Who uses it. The log shows this beside each change.", max_length=100),
                ),
                (
                    "access",
                    models.CharField(
                        choices=[("read", "Read-only"), ("write", "Read and write")], default="read", max_length=5
                    ),
                ),
                (
                    "requests_per_minute",
                    models.IntegerField(
                        default=600,
                        validators=[
                            django.core.validators.MinValueValidator(1, "This must be from 1 to 1000000."),
                            django.core.validators.MaxValueValidator(1000000, "This must be from 1 to 1000000."),
                        ],
                    ),
                ),
                ("prefix", models.CharField(editable=False, max_length=8, unique=True)),
                ("hashed_key", models.CharField(editable=False, max_length=150)),
                ("created_at", models.DateTimeField(editable=False, verbose_name="created")),
                ("revoked_at", models.DateTimeField(editable=False, null=True, verbose_name="revoked")),
                (
                    "last_used_at",
                    models.DateTimeField(
                        editable=False, help_text="To the minute.", null=True, verbose_name="last used"
                    ),
                ),
                (
                    "requests",
                    models.IntegerField(default=0, editable=False, help_text="In the minute that it was last used."),
                ),
            ],
            options={
                "verbose_name": "API key",
                "default_permissions": ("add", "change", "view"),
                "constraints": [
                    models.UniqueConstraint(
                        condition=models.Q(("revoked_at", None)), fields=("name",), name="live_keys_differ_in_name"
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="Connection",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("role", models.CharField(max_length=10)),
                ("name", models.CharField(max_length=40)),
                ("tested_at", models.DateTimeField(null=True)),
                ("test_passed", models.BooleanField(default=False)),
                ("test_message", models.TextField(blank=True)),
                ("sync_due_at", models.DateTimeField(null=True)),
                ("sync_started_at", models.DateTimeField(help_text="Empty unless a sync is under way.", null=True)),
                ("sync_cursor", models.TextField(blank=True)),
                ("synced_at", models.DateTimeField(null=True)),
                ("sync_problem", models.TextField(blank=True)),
                ("first_heard_at", models.DateTimeField(null=True)),
                (
                    "heard_at",
                    models.DateTimeField(help_text="The last webhook, or the start of the last whole poll.", null=True),
                ),
                ("poll_problem", models.TextField(blank=True)),
            ],
            options={
                "default_permissions": ("view", "change"),
                "constraints": [models.UniqueConstraint(fields=("role", "name"), name="one_row_for_each_connector")],
            },
        ),
        migrations.CreateModel(
            name="Order",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "public_id",
                    models.CharField(
                        db_collation="C",
                        default=functools.partial(notifications.common.ids.new_id, *("ord",)),
                        editable=False,
                        max_length=40,
                        unique=True,
                        verbose_name="ID",
                    ),
                ),
                (
                    "reference",
                    models.CharField(blank=True, help_text="A checkout order's id in your storefront.", max_length=100),
                ),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("checkout", "Checkout"),
                            ("recurring", "Recurring"),
                            ("renewal", "Renewal"),
                            ("copy", "Copy"),
                        ],
                        max_length=10,
                    ),
                ),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("draft", "Draft"),
                            ("pending", "Pending"),
                            ("placed", "Placed"),
                            ("cancelled", "Cancelled"),
                            ("lapsed", "Lapsed"),
                        ],
                        default="pending",
                        max_length=10,
                    ),
                ),
                (
                    "follows_subscription",
                    models.BooleanField(
                        default=False,
                        help_text="Each attempt builds it afresh from its subscription. Editing it switches this off.",
                    ),
                ),
                ("email", models.EmailField(max_length=254)),
                ("shipping_address", models.JSONField(blank=True, default=dict)),
                ("billing_address", models.JSONField(blank=True, default=dict)),
                (
                    "shipping_method",
                    models.CharField(blank=True, max_length=100, verbose_name="chosen shipping method"),
                ),
                ("shipping_name", models.CharField(blank=True, max_length=255, verbose_name="shipped by")),
                ("fixed_shipping", models.DecimalField(blank=True, decimal_places=4, max_digits=22, null=True)),
                ("fixed_tax", models.DecimalField(blank=True, decimal_places=4, max_digits=22, null=True)),
                ("currency", models.CharField(max_length=3)),
                ("subtotal", models.DecimalField(decimal_places=4, default=Decimal("0"), max_digits=22)),
                ("shipping", models.DecimalField(decimal_places=4, default=Decimal("0"), max_digits=22)),
                ("tax", models.DecimalField(decimal_places=4, default=Decimal("0"), max_digits=22)),
                ("total", models.DecimalField(decimal_places=4, default=Decimal("0"), max_digits=22)),
                ("remote_id", models.CharField(blank=True, max_length=255, verbose_name="store's id")),
                ("remote_number", models.CharField(blank=True, max_length=255, verbose_name="store's number")),
                ("in_flight", models.BooleanField(default=False)),
                ("attempts_count", models.PositiveIntegerField(default=0)),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("placed_at", models.DateTimeField(blank=True, null=True)),
                ("paid_at", models.DateTimeField(blank=True, null=True)),
                ("closed_at", models.DateTimeField(blank=True, null=True, verbose_name="cancelled or lapsed at")),
                (
                    "charge",
                    models.ForeignKey(
                        blank=True,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="paid_orders",
                        to="payments.charge",
                    ),
                ),
                (
                    "customer",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="orders", to="subscriptions.customer"
                    ),
                ),
                (
                    "installment",
                    models.OneToOneField(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="order",
                        to="subscriptions.installment",
                    ),
                ),
                (
                    "market",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="orders",
                        to="subscriptions.market",
                    ),
                ),
                (
                    "payment_method",
                    models.ForeignKey(
                        blank=True,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="payments.paymentmethod",
                    ),
                ),
                (
                    "subscription",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="orders",
                        to="subscriptions.subscription",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="LicenceKey",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "public_id",
                    models.CharField(
                        db_collation="C",
                        default=functools.partial(notifications.common.ids.new_id, *("key",)),
                        editable=False,
                        max_length=40,
                        unique=True,
                        verbose_name="ID",
                    ),
                ),
                ("quantity", models.PositiveIntegerField(default=1, verbose_name="seats")),
                ("value", models.CharField(blank=True, max_length=2000, verbose_name="key")),
                ("due_at", models.DateTimeField(blank=True, null=True, verbose_name="next try")),
                ("tries", models.PositiveIntegerField(default=0)),
                ("error", models.TextField(blank=True)),
                ("delivered_at", models.DateTimeField(blank=True, null=True)),
                (
                    "product",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="subscriptions.product"
                    ),
                ),
                (
                    "order",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="licence_keys",
                        to="ordering.order",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Attempt",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("number", models.PositiveIntegerField()),
                (
                    "trigger",
                    models.CharField(
                        choices=[
                            ("schedule", "Schedule"),
                            ("order_now", "Order now"),
                            ("by_hand", "By hand"),
                            ("pay_link", "Pay link"),
                        ],
                        max_length=10,
                    ),
                ),
                ("actor", models.CharField(max_length=255)),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("sending", "In flight"),
                            ("waiting", "Waiting for an answer"),
                            ("succeeded", "Succeeded"),
                            ("failed", "Failed"),
                            ("deferred", "Put off"),
                        ],
                        default="sending",
                        max_length=10,
                    ),
                ),
                (
                    "stage",
                    models.CharField(
                        choices=[
                            ("quote", "Asking the store for a total"),
                            ("pay", "Charging"),
                            ("place", "Placing the order in the store"),
                            ("capture", "Capturing the payment"),
                            ("void", "Releasing the payment"),
                            ("cancel", "Taking the order back from the store"),
                        ],
                        default="quote",
                        max_length=10,
                    ),
                ),
                (
                    "keeps_method",
                    models.BooleanField(default=False, help_text="The customer ticked “use this from now on”."),
                ),
                ("return_url", models.TextField(blank=True)),
                ("quote", models.JSONField(default=dict, help_text="What an outside store needs to be told again.")),
                (
                    "turn",
                    models.PositiveIntegerField(
                        default=0, help_text="Goes up at each takeover, which voids late answers."
                    ),
                ),
                (
                    "in_doubt",
                    models.BooleanField(default=True, help_text="This stage's call may have been made already."),
                ),
                (
                    "check_at",
                    models.DateTimeField(help_text="When a sweep takes it over. Empty once it has ended.", null=True),
                ),
                ("checks", models.PositiveIntegerField(default=0)),
                ("first_empty_at", models.DateTimeField(help_text="The first look-up that found nothing.", null=True)),
                (
                    "cause",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("technical", "Technical"),
                            ("soft_decline", "Soft decline"),
                            ("out_of_stock", "Out of stock"),
                            ("card_error", "Card error"),
                            ("hard_decline", "Hard decline"),
                            ("expired_card", "Expired card"),
                            ("authentication_required", "Authentication required"),
                            ("platform_error", "Platform error"),
                            ("product_error", "Product error"),
                        ],
                        max_length=30,
                        verbose_name="error class",
                    ),
                ),
                ("code", models.CharField(blank=True, max_length=100)),
                ("detail", models.TextField(blank=True)),
                ("resume_at", models.DateTimeField(help_text="When to try again, if it is put off.", null=True)),
                ("started_at", models.DateTimeField()),
                ("finished_at", models.DateTimeField(null=True)),
                (
                    "charge",
                    models.OneToOneField(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="attempt",
                        to="payments.charge",
                    ),
                ),
                (
                    "method",
                    models.ForeignKey(
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="payments.paymentmethod",
                    ),
                ),
                (
                    "order",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="attempts",
                        to="ordering.order",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="OrderCopy",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "public_id",
                    models.CharField(
                        db_collation="C",
                        default=functools.partial(notifications.common.ids.new_id, *("cpy",)),
                        editable=False,
                        max_length=40,
                        unique=True,
                        verbose_name="ID",
                    ),
                ),
                (
                    "place_target_order",
                    models.BooleanField(default=True, help_text="When off, the new order waits as a draft."),
                ),
                (
                    "cancel_source_order",
                    models.BooleanField(
                        default=False, help_text="Cancel and refund the source order once the copy has gone through."
                    ),
                ),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("pending", "Pending"),
                            ("in_progress", "In progress"),
                            ("completed", "Completed"),
                            ("failed", "Failed"),
                        ],
                        default="pending",
                        editable=False,
                        max_length=12,
                    ),
                ),
                (
                    "errors",
                    models.JSONField(
                        blank=True,
                        default=list,
                        editable=False,
                        help_text="Each has `at`, `error_class` and `message`.",
                        verbose_name="error log",
                    ),
                ),
                ("actor", models.CharField(editable=False, max_length=255, verbose_name="asked for by")),
                ("created_at", models.DateTimeField(editable=False)),
                (
                    "due_at",
                    models.DateTimeField(
                        editable=False, help_text="When a worker next looks. Empty once ended.", null=True
                    ),
                ),
                ("finished_at", models.DateTimeField(blank=True, editable=False, null=True)),
                (
                    "source_order",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="copies", to="ordering.order"
                    ),
                ),
                (
                    "target_order",
                    models.OneToOneField(
                        blank=True,
                        editable=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="made_by_copy",
                        to="ordering.order",
                    ),
                ),
            ],
            options={
                "verbose_name_plural": "order copies",
            },
        ),
        migrations.CreateModel(
            name="OrderLine",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("name", models.CharField(blank=True, max_length=255)),
                (
                    "quantity",
                    models.PositiveIntegerField(
                        default=1,
                        validators=[
                            django.core.validators.MinValueValidator(1, "This must be from 1 to 10000."),
                            django.core.validators.MaxValueValidator(10000, "This must be from 1 to 10000."),
                        ],
                    ),
                ),
                ("unit_price", models.DecimalField(decimal_places=4, max_digits=22)),
                ("options", models.JSONField(blank=True, default=dict)),
                ("sku", models.CharField(blank=True, max_length=100, verbose_name="SKU")),
                (
                    "parts",
                    models.JSONField(
                        blank=True, default=list, help_text="What one of a bundle held, when it was ordered."
                    ),
                ),
                (
                    "is_gift_card",
                    models.BooleanField(
                        default=False, help_text="An adjustment that is never copied.", verbose_name="gift card"
                    ),
                ),
                (
                    "interval",
                    models.ForeignKey(
                        blank=True,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="subscriptions.interval",
                        verbose_name="frequency",
                    ),
                ),
                (
                    "order",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="lines", to="ordering.order"
                    ),
                ),
                (
                    "product",
                    models.ForeignKey(
                        blank=True,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="subscriptions.product",
                    ),
                ),
            ],
            options={
                "ordering": ("pk",),
            },
        ),
        migrations.CreateModel(
            name="Origin",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "key",
                    models.CharField(
                        help_text="Which part of the order, so a repeated trigger adds nothing.", max_length=60
                    ),
                ),
                (
                    "order",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="origins", to="ordering.order"
                    ),
                ),
                (
                    "subscription",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="origin",
                        to="subscriptions.subscription",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="PoolKey",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("value", models.CharField(max_length=2000, verbose_name="key")),
                ("taken_at", models.DateTimeField(blank=True, editable=False, null=True)),
                (
                    "product",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="pool_keys",
                        to="subscriptions.product",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="ProductListing",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("store", models.CharField(max_length=40)),
                ("remote_id", models.CharField(max_length=255, verbose_name="store's id")),
                ("currency", models.CharField(blank=True, max_length=3)),
                ("price", models.DecimalField(decimal_places=4, max_digits=22, null=True)),
                ("stock", models.BigIntegerField(help_text="Empty if the store does not track it.", null=True)),
                ("is_active", models.BooleanField(verbose_name="on sale")),
                ("synced_at", models.DateTimeField()),
                (
                    "product",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="listings", to="subscriptions.product"
                    ),
                ),
            ],
            options={
                "verbose_name": "store listing",
                "default_permissions": ("view",),
            },
        ),
        migrations.CreateModel(
            name="RenewalConsent",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("text", models.TextField()),
                ("given_at", models.DateTimeField()),
                (
                    "order",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE, related_name="renewal_consent", to="ordering.order"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="ShippingMethod",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("code", models.SlugField(help_text="What subscriptions and the API know it by.", max_length=100)),
                ("name", models.CharField(max_length=100)),
                (
                    "countries",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.CharField(
                            max_length=2, validators=[subscriptions.models.validators.validate_country]
                        ),
                        blank=True,
                        default=list,
                        help_text="Two-letter codes with commas between them. Empty serves every country.",
                        size=None,
                    ),
                ),
                ("price", models.DecimalField(decimal_places=4, default=Decimal("0"), max_digits=22)),
                (
                    "priority",
                    models.PositiveIntegerField(default=0, help_text="With none chosen, an order takes the lowest."),
                ),
                ("is_active", models.BooleanField(default=True, verbose_name="active")),
                (
                    "market",
                    models.ForeignKey(
                        blank=True,
                        help_text="Empty for all.",
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="shipping_methods",
                        to="subscriptions.market",
                    ),
                ),
            ],
            options={
                "ordering": ("priority", "pk"),
            },
        ),
        migrations.CreateModel(
            name="StockLevel",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("quantity", models.PositiveIntegerField(default=0)),
                (
                    "product",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="stock_levels",
                        to="subscriptions.product",
                    ),
                ),
                (
                    "location",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="levels", to="ordering.stocklocation"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="ShipmentLine",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("quantity", models.PositiveIntegerField()),
                (
                    "order",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="shipment_lines", to="ordering.order"
                    ),
                ),
                (
                    "level",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="ordering.stocklevel",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="TaxRate",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("name", models.CharField(max_length=100)),
                (
                    "country",
                    models.CharField(
                        blank=True,
                        help_text="Empty for all.",
                        max_length=2,
                        validators=[subscriptions.models.validators.validate_country],
                    ),
                ),
                (
                    "region",
                    models.CharField(
                        blank=True, help_text="As in addresses, such as “TX”. Empty for all.", max_length=100
                    ),
                ),
                (
                    "percent",
                    models.DecimalField(
                        decimal_places=4,
                        max_digits=7,
                        validators=[
                            django.core.validators.MinValueValidator(0, "This must be from 0 to 100."),
                            django.core.validators.MaxValueValidator(100, "This must be from 0 to 100."),
                        ],
                    ),
                ),
                ("applies_to_shipping", models.BooleanField(default=True)),
                (
                    "market",
                    models.ForeignKey(
                        blank=True,
                        help_text="Empty for all.",
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="tax_rates",
                        to="subscriptions.market",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="BulkRow",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "outcome",
                    models.CharField(
                        choices=[("waiting", "Not reached"), ("done", "Done"), ("refused", "Refused")],
                        default="waiting",
                        max_length=8,
                    ),
                ),
                ("refusal", models.TextField(blank=True)),
                (
                    "attempt",
                    models.ForeignKey(
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="ordering.attempt",
                    ),
                ),
                (
                    "job",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="rows",
                        to="ordering.bulkjob",
                    ),
                ),
                (
                    "subscription",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="subscriptions.subscription",
                    ),
                ),
            ],
            options={
                "verbose_name": "bulk result",
                "default_permissions": ("view",),
                "indexes": [
                    models.Index(
                        condition=models.Q(("outcome", "waiting")), fields=["job", "id"], name="bulk_rows_waiting"
                    ),
                    models.Index(
                        condition=models.Q(("outcome", "waiting"), _negated=True),
                        fields=["job", "id"],
                        name="bulk_rows_reached",
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="IdempotentRequest",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("key", models.CharField(db_collation="C", max_length=255)),
                ("fingerprint", models.CharField(help_text="A hash of its path and body.", max_length=64)),
                ("received_at", models.DateTimeField(db_index=True)),
                ("status", models.IntegerField(null=True)),
                ("answer", models.TextField(blank=True)),
                (
                    "api_key",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="ordering.apikey",
                    ),
                ),
            ],
            options={
                "default_permissions": (),
                "constraints": [models.UniqueConstraint(fields=("api_key", "key"), name="one_request_for_each_key")],
            },
        ),
        migrations.AddIndex(
            model_name="order",
            index=models.Index(
                condition=models.Q(("placed_at__isnull", False)), fields=["placed_at"], name="orders_by_placing"
            ),
        ),
        migrations.AddIndex(
            model_name="order",
            index=models.Index(
                condition=models.Q(("remote_id", ""), _negated=True), fields=["remote_id"], name="orders_by_remote_id"
            ),
        ),
        migrations.AddIndex(
            model_name="order",
            index=models.Index(
                condition=models.Q(("remote_number", ""), _negated=True),
                fields=["remote_number"],
                name="orders_by_remote_number",
            ),
        ),
        migrations.AddIndex(
            model_name="order",
            index=models.Index(
                condition=models.Q(("kind", "recurring"), _negated=True),
                fields=["kind", "id"],
                name="orders_not_recurring",
            ),
        ),
        migrations.AddIndex(
            model_name="order",
            index=models.Index(
                condition=models.Q(models.Q(("status", "placed"), _negated=True), ("paid_at", None), _connector="OR"),
                fields=["status", "id"],
                name="orders_not_settled",
            ),
        ),
        migrations.AddConstraint(
            model_name="order",
            constraint=models.CheckConstraint(condition=models.Q(("total__gte", 0)), name="total_is_not_negative"),
        ),
        migrations.AddConstraint(
            model_name="order",
            constraint=models.UniqueConstraint(
                condition=models.Q(("charge", None), _negated=True), fields=("charge",), name="a_charge_pays_one_order"
            ),
        ),
        migrations.AddConstraint(
            model_name="order",
            constraint=models.UniqueConstraint(
                condition=models.Q(("reference", ""), _negated=True),
                fields=("reference", "market"),
                name="one_order_for_each_reference",
            ),
        ),
        migrations.AddIndex(
            model_name="licencekey",
            index=models.Index(
                condition=models.Q(("due_at__isnull", False)), fields=["due_at"], name="keys_to_deliver"
            ),
        ),
        migrations.AddConstraint(
            model_name="licencekey",
            constraint=models.UniqueConstraint(fields=("order", "product"), name="one_key_for_each_paid_order"),
        ),
        migrations.AddIndex(
            model_name="attempt",
            index=models.Index(
                condition=models.Q(("check_at__isnull", False)), fields=["check_at"], name="attempts_to_check"
            ),
        ),
        migrations.AddIndex(
            model_name="attempt",
            index=models.Index(
                condition=models.Q(("status", "failed")), fields=["finished_at"], name="failed_attempts"
            ),
        ),
        migrations.AddConstraint(
            model_name="attempt",
            constraint=models.UniqueConstraint(fields=("order", "number"), name="attempts_are_numbered"),
        ),
        migrations.AddConstraint(
            model_name="attempt",
            constraint=models.UniqueConstraint(
                condition=models.Q(("finished_at", None)), fields=("order",), name="one_attempt_in_flight"
            ),
        ),
        migrations.AddIndex(
            model_name="ordercopy",
            index=models.Index(condition=models.Q(("due_at__isnull", False)), fields=["due_at"], name="copies_to_run"),
        ),
        migrations.AddConstraint(
            model_name="origin",
            constraint=models.UniqueConstraint(fields=("order", "key"), name="one_subscription_for_each_part"),
        ),
        migrations.AddIndex(
            model_name="poolkey",
            index=models.Index(condition=models.Q(("taken_at", None)), fields=["product", "id"], name="free_pool_keys"),
        ),
        migrations.AddConstraint(
            model_name="poolkey",
            constraint=models.UniqueConstraint(fields=("product", "value"), name="a_key_is_pooled_once"),
        ),
        migrations.AddConstraint(
            model_name="productlisting",
            constraint=models.UniqueConstraint(fields=("store", "product"), name="one_listing_in_each_store"),
        ),
        migrations.AddConstraint(
            model_name="shippingmethod",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    ("price", 0), models.Q(("market__isnull", False), ("price__gt", 0)), _connector="OR"
                ),
                name="a_shipping_price_has_a_currency",
                violation_error_message="A method that is not free needs a market, which gives its price a currency.",
            ),
        ),
        migrations.AddConstraint(
            model_name="stocklevel",
            constraint=models.UniqueConstraint(fields=("product", "location"), name="one_level_for_each_shelf"),
        ),
        migrations.AddConstraint(
            model_name="taxrate",
            constraint=models.UniqueConstraint(
                fields=("market", "country", "region"),
                name="one_rate_for_each_place",
                nulls_distinct=False,
                violation_error_message="There is already a rate for this market, country and region.",
            ),
        ),
    ]
