import datetime
import functools

import django.contrib.postgres.fields
import django.contrib.postgres.indexes
import django.contrib.postgres.search
import django.core.validators
import django.db.models.deletion
import django.db.models.functions.text
import django.utils.timezone
from django.db import migrations, models

import notifications.common.ids
import subscriptions.models.validators


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("payments", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="ErrorClass",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "code",
                    models.CharField(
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
                        unique=True,
                    ),
                ),
                ("description", models.CharField(help_text="For staff.", max_length=200)),
                (
                    "problem",
                    models.CharField(help_text="For the customer.", max_length=300, verbose_name="what went wrong"),
                ),
                ("advice", models.CharField(max_length=300, verbose_name="what the customer can do")),
            ],
            options={
                "verbose_name_plural": "error classes",
                "ordering": ("pk",),
            },
        ),
        migrations.CreateModel(
            name="Import",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("name", models.CharField(max_length=255, verbose_name="file")),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("checking", "Being checked"),
                            ("stopped", "Needs attention"),
                            ("checked", "Checked"),
                            ("importing", "Being imported"),
                            ("done", "Imported"),
                        ],
                        default="checking",
                        max_length=10,
                    ),
                ),
                ("table", models.BinaryField(help_text="Its rows, until they are imported.", null=True)),
                ("customers", models.BinaryField(help_text="The same, for a customers file.", null=True)),
                ("choices", models.JSONField(default=dict)),
                ("rows", models.PositiveIntegerField()),
                ("rows_done", models.PositiveIntegerField(default=0)),
                (
                    "starts",
                    models.PositiveIntegerField(default=0, help_text="More than one means that a worker died on it."),
                ),
                ("refusal", models.TextField(blank=True, help_text="Why the whole file was stopped.")),
                ("report", models.JSONField(default=dict)),
                ("actor", models.CharField(max_length=255)),
                ("created_at", models.DateTimeField()),
                ("changed_at", models.DateTimeField()),
            ],
            options={
                "default_permissions": ("add", "view"),
            },
        ),
        migrations.CreateModel(
            name="Installment",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("period", models.CharField(db_collation="C", max_length=20)),
                ("due_on", models.DateField(help_text="The fulfillment threshold counts from this day.")),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("open", "Open"),
                            ("fulfilled", "Fulfilled"),
                            ("failed", "Failed"),
                            ("missed", "Missed"),
                            ("drafted", "Waiting as a draft"),
                            ("unfulfilled", "Unfulfilled"),
                            ("dropped", "Dropped"),
                            ("reversed", "Reversed"),
                        ],
                        default="open",
                        max_length=12,
                    ),
                ),
                (
                    "failures",
                    models.JSONField(default=list, help_text="Automatic attempts only, as pairs of class and time."),
                ),
                (
                    "last_cause",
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
                        help_text="Of any attempt.",
                        max_length=30,
                    ),
                ),
                (
                    "reminded_on",
                    models.DateField(blank=True, help_text="When a licence's renewal order was made.", null=True),
                ),
                ("terms", models.JSONField(default=list, help_text="A licence's term before and after it was paid.")),
            ],
        ),
        migrations.CreateModel(
            name="Timetable",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("name", models.CharField(max_length=100)),
                (
                    "min_term_days",
                    models.PositiveIntegerField(unique=True, verbose_name="for terms of at least (days)"),
                ),
                (
                    "order_days",
                    models.IntegerField(
                        help_text="Days before expiry.",
                        validators=[
                            django.core.validators.MinValueValidator(1, "This must be from 1 to 89."),
                            django.core.validators.MaxValueValidator(89, "This must be from 1 to 89."),
                        ],
                        verbose_name="order and reminder",
                    ),
                ),
                (
                    "payment_days",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.IntegerField(
                            validators=[
                                django.core.validators.MinValueValidator(0, "This must be from 0 to 88."),
                                django.core.validators.MaxValueValidator(88, "This must be from 0 to 88."),
                            ]
                        ),
                        help_text="Days before expiry, with commas between them, such as 20,10,0.",
                        size=10,
                        verbose_name="payment attempts",
                    ),
                ),
            ],
            options={
                "ordering": ("-min_term_days",),
            },
        ),
        migrations.CreateModel(
            name="Customer",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "public_id",
                    models.CharField(
                        db_collation="C",
                        default=functools.partial(notifications.common.ids.new_id, *("cus",)),
                        editable=False,
                        max_length=40,
                        unique=True,
                        verbose_name="ID",
                    ),
                ),
                ("email", models.EmailField(help_text="Kept in lower case.", max_length=254, unique=True)),
                ("name", models.CharField(blank=True, max_length=200)),
                ("reference", models.CharField(blank=True, help_text="Their id in your own store.", max_length=100)),
                (
                    "is_guest",
                    models.BooleanField(
                        default=False, help_text="A guest has no account, and cannot subscribe.", verbose_name="guest"
                    ),
                ),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now, editable=False)),
                ("erased_at", models.DateTimeField(blank=True, editable=False, null=True)),
                (
                    "wallet",
                    models.OneToOneField(
                        editable=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="customer",
                        to="payments.wallet",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Address",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "public_id",
                    models.CharField(
                        db_collation="C",
                        default=functools.partial(notifications.common.ids.new_id, *("adr",)),
                        editable=False,
                        max_length=40,
                        unique=True,
                        verbose_name="ID",
                    ),
                ),
                ("name", models.CharField(blank=True, max_length=200, verbose_name="name")),
                ("company", models.CharField(blank=True, max_length=200, verbose_name="company")),
                ("address1", models.CharField(blank=True, max_length=200, verbose_name="street address")),
                ("address2", models.CharField(blank=True, max_length=200, verbose_name="address line 2")),
                ("city", models.CharField(blank=True, max_length=100, verbose_name="city")),
                ("region", models.CharField(blank=True, max_length=100, verbose_name="state or region")),
                ("postcode", models.CharField(blank=True, max_length=20, verbose_name="postcode")),
                (
                    "country",
                    models.CharField(
                        max_length=2,
                        validators=[subscriptions.models.validators.validate_country],
                        verbose_name="country",
                    ),
                ),
                ("phone", models.CharField(blank=True, max_length=40, verbose_name="phone")),
                (
                    "customer",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="addresses",
                        to="subscriptions.customer",
                    ),
                ),
            ],
            options={
                "verbose_name_plural": "addresses",
            },
        ),
        migrations.CreateModel(
            name="ErrorCodeMapping",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "connector",
                    models.CharField(
                        help_text="Its name, such as “stripe”.", max_length=40, verbose_name="gateway or store"
                    ),
                ),
                ("code", models.CharField(help_text="As shown on the failed attempt.", max_length=100)),
                (
                    "error_class",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="mappings",
                        to="subscriptions.errorclass",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="ImportProblem",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("row", models.PositiveIntegerField()),
                ("column", models.TextField(blank=True)),
                ("cause", models.TextField()),
                ("is_warning", models.BooleanField()),
                (
                    "upload",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="problems", to="subscriptions.import"
                    ),
                ),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Interval",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "name",
                    models.CharField(help_text="What customers see, such as “Monthly”.", max_length=100, unique=True),
                ),
                (
                    "unit",
                    models.CharField(
                        choices=[
                            ("hour", "Hours"),
                            ("day", "Days"),
                            ("week", "Weeks"),
                            ("month", "Months"),
                            ("year", "Years"),
                            ("cron", "Crontab"),
                        ],
                        default="month",
                        max_length=5,
                    ),
                ),
                ("count", models.PositiveIntegerField(default=1)),
                (
                    "crontab",
                    models.CharField(blank=True, help_text="In the store's time, such as “0 7 * * 1”.", max_length=100),
                ),
                ("is_offered", models.BooleanField(default=True, verbose_name="offered to customers")),
            ],
            options={
                "ordering": ("pk",),
                "constraints": [
                    models.UniqueConstraint(
                        fields=("unit", "count", "crontab"),
                        name="one_interval_for_each_cadence",
                        violation_error_message="Another interval already has this length.",
                    ),
                    models.CheckConstraint(condition=models.Q(("count__gte", 1)), name="interval_has_a_length"),
                ],
            },
        ),
        migrations.CreateModel(
            name="Product",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "public_id",
                    models.CharField(
                        db_collation="C",
                        default=functools.partial(notifications.common.ids.new_id, *("prod",)),
                        editable=False,
                        max_length=40,
                        unique=True,
                        verbose_name="ID",
                    ),
                ),
                ("sku", models.CharField(max_length=100, unique=True, verbose_name="SKU")),
                ("name", models.CharField(max_length=255)),
                (
                    "is_active",
                    models.BooleanField(
                        default=True, help_text="Orders for an inactive product fail.", verbose_name="active"
                    ),
                ),
                (
                    "is_offered",
                    models.BooleanField(
                        default=True,
                        help_text="Customers may add it to a subscription themselves.",
                        verbose_name="offered to customers",
                    ),
                ),
                ("requires_shipping", models.BooleanField(default=True)),
                ("is_taxable", models.BooleanField(default=True, verbose_name="taxable")),
                ("tracks_stock", models.BooleanField(default=False, verbose_name="track stock")),
                (
                    "key_source",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("", "No licence key"),
                            ("pool", "From the uploaded pool"),
                            ("generated", "Generated"),
                            ("server", "From your key server"),
                        ],
                        max_length=10,
                        verbose_name="electronic delivery",
                    ),
                ),
                (
                    "licence_term",
                    models.ForeignKey(
                        blank=True,
                        help_text="Set this to sell it as a licence.",
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="subscriptions.interval",
                    ),
                ),
                (
                    "renewal_product",
                    models.ForeignKey(
                        blank=True,
                        help_text="Empty renews as itself.",
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="subscriptions.product",
                    ),
                ),
            ],
            options={
                "ordering": ("name", "pk"),
            },
        ),
        migrations.CreateModel(
            name="BundleItem",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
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
                (
                    "bundle",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="parts", to="subscriptions.product"
                    ),
                ),
                (
                    "product",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="part_of", to="subscriptions.product"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="ProductPrice",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "currency",
                    models.CharField(max_length=3, validators=[subscriptions.models.validators.validate_currency]),
                ),
                ("amount", models.DecimalField(decimal_places=4, max_digits=22)),
                (
                    "interval",
                    models.ForeignKey(
                        blank=True,
                        help_text="Empty for the ordinary price.",
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="subscriptions.interval",
                    ),
                ),
                (
                    "product",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="prices", to="subscriptions.product"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="RetryPolicy",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("name", models.CharField(max_length=100, unique=True)),
                (
                    "preset",
                    models.CharField(
                        choices=[
                            ("by_error_class", "By error class"),
                            ("reprocess", "Reprocess"),
                            ("no_retry", "No retry"),
                        ],
                        default="by_error_class",
                        max_length=20,
                        verbose_name="kind",
                    ),
                ),
                (
                    "enabled",
                    models.BooleanField(default=True, help_text="Reprocess only. When off, any failure pauses."),
                ),
                (
                    "max_days",
                    models.IntegerField(
                        default=5,
                        help_text="Reprocess only. Days of retries before cancelling, 0 to 5.",
                        validators=[
                            django.core.validators.MinValueValidator(0, "This must be from 0 to 5."),
                            django.core.validators.MaxValueValidator(5, "This must be from 0 to 5."),
                        ],
                    ),
                ),
                (
                    "interval_days",
                    models.IntegerField(
                        default=1,
                        help_text="Reprocess only. Days between attempts, 1 to 7.",
                        validators=[
                            django.core.validators.MinValueValidator(1, "This must be from 1 to 7."),
                            django.core.validators.MaxValueValidator(7, "This must be from 1 to 7."),
                        ],
                    ),
                ),
            ],
            options={
                "verbose_name_plural": "retry policies",
                "ordering": ("pk",),
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(("interval_days__range", (1, 7)), ("max_days__range", (0, 5))),
                        name="reprocess_days_are_in_range",
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="Market",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "public_id",
                    models.CharField(
                        db_collation="C",
                        default=functools.partial(notifications.common.ids.new_id, *("mkt",)),
                        editable=False,
                        max_length=40,
                        unique=True,
                        verbose_name="ID",
                    ),
                ),
                ("name", models.CharField(max_length=100, unique=True)),
                (
                    "currency",
                    models.CharField(max_length=3, validators=[subscriptions.models.validators.validate_currency]),
                ),
                ("store", models.CharField(default="builtin", help_text="Where its orders are placed.", max_length=40)),
                (
                    "gateway",
                    models.CharField(default="sandbox", help_text="Where its customers add cards.", max_length=40),
                ),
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
                        verbose_name="countries served",
                    ),
                ),
                ("prices_include_tax", models.BooleanField(default=False)),
                (
                    "is_closed",
                    models.BooleanField(
                        default=False,
                        help_text="Its orders fail as technical, and are retried.",
                        verbose_name="closed for maintenance",
                    ),
                ),
                (
                    "retry_policy",
                    models.ForeignKey(
                        blank=True,
                        help_text="Empty uses the store's.",
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="subscriptions.retrypolicy",
                    ),
                ),
            ],
            options={
                "ordering": ("pk",),
            },
        ),
        migrations.CreateModel(
            name="RetryRule",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "cause",
                    models.CharField(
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
                (
                    "attempts",
                    models.IntegerField(
                        blank=True,
                        help_text="Empty: one more than the store's out-of-stock retry days.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(1, "This must be from 1 to 15."),
                            django.core.validators.MaxValueValidator(15, "This must be from 1 to 15."),
                        ],
                        verbose_name="attempts in all",
                    ),
                ),
                (
                    "hours_apart",
                    models.IntegerField(
                        blank=True,
                        help_text="Empty: the next day, at the ordering time.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(1, "This must be from 1 to 720."),
                            django.core.validators.MaxValueValidator(720, "This must be from 1 to 720."),
                        ],
                    ),
                ),
                (
                    "mail",
                    models.CharField(
                        choices=[
                            ("each", "On each failure"),
                            ("first", "On the first failure only"),
                            ("never", "Never"),
                        ],
                        default="each",
                        max_length=10,
                        verbose_name="mail the customer",
                    ),
                ),
                (
                    "ending",
                    models.CharField(
                        choices=[
                            ("fail", "Mark the subscription failed"),
                            ("pause", "Pause the subscription"),
                            ("cancel", "Cancel the subscription"),
                            ("move_on", "Give up this order and go on to the next date"),
                            ("leave_pending", "Leave the order for staff and go on to the next date"),
                        ],
                        default="fail",
                        max_length=20,
                        verbose_name="after the last attempt",
                    ),
                ),
                (
                    "policy",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="rules",
                        to="subscriptions.retrypolicy",
                    ),
                ),
            ],
            options={
                "ordering": ("pk",),
            },
        ),
        migrations.CreateModel(
            name="StoreConfiguration",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("name", models.CharField(default="Standing Order", max_length=100, verbose_name="store name")),
                ("logo", models.BinaryField(null=True)),
                ("logo_type", models.CharField(blank=True, editable=False, max_length=30)),
                (
                    "colour",
                    models.CharField(
                        default="#1f5f55",
                        max_length=7,
                        validators=[
                            django.core.validators.RegexValidator("\\A#[0-9a-fA-F]{6}\\Z", "Write it as #1f5f55.")
                        ],
                    ),
                ),
                (
                    "support_email",
                    models.EmailField(blank=True, help_text="Where customers' replies go.", max_length=254),
                ),
                (
                    "staff_emails",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.EmailField(max_length=254),
                        blank=True,
                        default=list,
                        help_text="Alerted to each failure. Put commas between them.",
                        size=None,
                        verbose_name="staff contacts",
                    ),
                ),
                (
                    "locale",
                    models.CharField(
                        default="en_US",
                        help_text="How money and dates are written.",
                        max_length=20,
                        validators=[subscriptions.models.validators.validate_locale],
                    ),
                ),
                (
                    "wire_instructions",
                    models.TextField(blank=True, help_text="Shown with unpaid transfer orders.", max_length=2000),
                ),
                (
                    "time_zone",
                    models.CharField(
                        default="UTC", max_length=64, validators=[subscriptions.models.validators.validate_time_zone]
                    ),
                ),
                (
                    "order_after",
                    models.TimeField(
                        default=datetime.time(6, 0), help_text="The time of day at which orders fall due."
                    ),
                ),
                (
                    "automatic_ordering",
                    models.BooleanField(default=True, help_text="While off, sweeps order and charge nothing."),
                ),
                (
                    "fulfillment_threshold_days",
                    models.IntegerField(
                        default=3,
                        help_text="How long after its due date an order may still be placed automatically.",
                        validators=[
                            django.core.validators.MinValueValidator(1, "This must be from 1 to 365."),
                            django.core.validators.MaxValueValidator(365, "This must be from 1 to 365."),
                        ],
                        verbose_name="fulfillment threshold (days)",
                    ),
                ),
                (
                    "out_of_stock_retry_days",
                    models.IntegerField(
                        default=1,
                        help_text="Less than the threshold.",
                        validators=[
                            django.core.validators.MinValueValidator(0, "This must be from 0 to 364."),
                            django.core.validators.MaxValueValidator(364, "This must be from 0 to 364."),
                        ],
                        verbose_name="out-of-stock retry days",
                    ),
                ),
                (
                    "low_key_pool",
                    models.PositiveIntegerField(
                        default=10, help_text="Warn staff when this few licence keys are left."
                    ),
                ),
                (
                    "resumption_enabled",
                    models.BooleanField(default=True, help_text="Cancelled subscriptions can be resumed."),
                ),
                ("customers_can_pause", models.BooleanField(default=True)),
                ("customers_can_skip", models.BooleanField(default=True)),
                ("customers_can_order_now", models.BooleanField(default=True)),
                ("customers_can_change_date", models.BooleanField(default=True)),
                ("customers_can_change_interval", models.BooleanField(default=True)),
                ("customers_can_change_items", models.BooleanField(default=True)),
                ("customers_can_change_address", models.BooleanField(default=True)),
                (
                    "first_time_only_emails",
                    models.BooleanField(
                        default=False,
                        help_text="One failure email for each run of retries.",
                        verbose_name="first time only",
                    ),
                ),
                ("send_cancellation_email", models.BooleanField(default=True)),
                ("send_resumption_email", models.BooleanField(default=True)),
                (
                    "checkout_warning",
                    models.TextField(
                        default="This way of paying cannot be charged automatically, so your licence will not renew by itself.",
                        help_text="Shown at checkout when a licence is bought with a method that cannot renew it.",
                        max_length=2000,
                    ),
                ),
                (
                    "site_url",
                    models.CharField(editable=False, help_text="Where this database is known to live.", max_length=300),
                ),
                (
                    "retry_policy",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="subscriptions.retrypolicy",
                        verbose_name="default retry policy",
                    ),
                ),
            ],
            options={
                "verbose_name": "store configuration",
                "verbose_name_plural": "store configuration",
                "permissions": (("change_protected_settings", "Can change protected settings"),),
            },
        ),
        migrations.CreateModel(
            name="Subscription",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "public_id",
                    models.CharField(
                        db_collation="C",
                        default=functools.partial(notifications.common.ids.new_id, *("sub",)),
                        editable=False,
                        max_length=40,
                        unique=True,
                        verbose_name="ID",
                    ),
                ),
                (
                    "reference",
                    models.CharField(
                        blank=True, help_text="Your own id for it, as in an imported file.", max_length=100
                    ),
                ),
                (
                    "kind",
                    models.CharField(
                        choices=[("delivery", "Delivery"), ("licence", "Licence")], default="delivery", max_length=10
                    ),
                ),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("draft", "Draft"),
                            ("active", "Active"),
                            ("retry", "Retry"),
                            ("failed", "Failed"),
                            ("paused", "Paused"),
                            ("payment_pending", "Payment pending"),
                            ("withheld", "Withheld"),
                            ("cancelled", "Cancelled"),
                            ("expired", "Expired"),
                        ],
                        default="draft",
                        editable=False,
                        max_length=20,
                    ),
                ),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now, editable=False)),
                (
                    "shipping_method",
                    models.CharField(
                        blank=True, help_text="Its code. Empty takes the first available.", max_length=100
                    ),
                ),
                (
                    "fixed_shipping",
                    models.DecimalField(
                        blank=True,
                        decimal_places=4,
                        help_text="Empty charges the shipping method's price.",
                        max_digits=22,
                        null=True,
                    ),
                ),
                (
                    "fixed_tax",
                    models.DecimalField(
                        blank=True,
                        decimal_places=4,
                        help_text="Empty works it out. Editing items empties it.",
                        max_digits=22,
                        null=True,
                    ),
                ),
                ("is_manual", models.BooleanField(default=False, editable=False, verbose_name="frozen copy")),
                (
                    "place_target_order",
                    models.BooleanField(default=True, help_text="When off, each order waits as a draft."),
                ),
                (
                    "bought_at",
                    models.DateTimeField(
                        blank=True,
                        editable=False,
                        help_text="When the checkout order, its first run, was placed.",
                        null=True,
                    ),
                ),
                (
                    "starts_at",
                    models.DateTimeField(blank=True, help_text="Its first order, if there was no checkout.", null=True),
                ),
                ("anchor_at", models.DateTimeField(default=django.utils.timezone.now, editable=False)),
                (
                    "next_run_at",
                    models.DateTimeField(
                        blank=True,
                        editable=False,
                        help_text="When the next period falls due. It stays put while that period is retried.",
                        null=True,
                    ),
                ),
                (
                    "skipped_run_at",
                    models.DateTimeField(
                        blank=True,
                        editable=False,
                        help_text="The run last skipped, which can be put back until it is due.",
                        null=True,
                    ),
                ),
                ("ends_on", models.DateField(blank=True, help_text="Nothing is ordered after this day.", null=True)),
                (
                    "max_runs",
                    models.IntegerField(
                        blank=True,
                        help_text="Counting the checkout.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(1, "This must be from 1 to 100000."),
                            django.core.validators.MaxValueValidator(100000, "This must be from 1 to 100000."),
                        ],
                        verbose_name="ends after (orders)",
                    ),
                ),
                ("paused_until", models.DateField(blank=True, editable=False, null=True)),
                (
                    "renewal_alert_hours",
                    models.IntegerField(
                        blank=True,
                        help_text="Tell the customer this long before each order.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(1, "This must be from 1 to 720."),
                            django.core.validators.MaxValueValidator(720, "This must be from 1 to 720."),
                        ],
                        verbose_name="renewal alert (hours)",
                    ),
                ),
                (
                    "alerted_through",
                    models.DateTimeField(
                        blank=True,
                        editable=False,
                        help_text="The last run that the customer was told about.",
                        null=True,
                    ),
                ),
                (
                    "skipped_at",
                    models.DateTimeField(
                        blank=True,
                        editable=False,
                        help_text="When it was last skipped, to know a double click.",
                        null=True,
                    ),
                ),
                (
                    "hurried_at",
                    models.DateTimeField(
                        blank=True,
                        editable=False,
                        help_text="When it was last ordered early, for the same reason.",
                        null=True,
                    ),
                ),
                (
                    "retry_at",
                    models.DateTimeField(
                        blank=True,
                        editable=False,
                        help_text="The next automatic attempt on the open installment.",
                        null=True,
                    ),
                ),
                (
                    "in_flight",
                    models.BooleanField(
                        default=False, editable=False, help_text="An attempt has no known outcome yet."
                    ),
                ),
                ("failure_mailed", models.BooleanField(default=False, editable=False)),
                (
                    "set_aside_at",
                    models.DateTimeField(
                        blank=True,
                        editable=False,
                        help_text="It raised an error, so sweeps pass it by until staff put it back.",
                        null=True,
                    ),
                ),
                ("term_starts_on", models.DateField(blank=True, editable=False, null=True)),
                ("expires_on", models.DateField(blank=True, editable=False, null=True)),
                (
                    "term_anchor_on",
                    models.DateField(blank=True, editable=False, help_text="Expiry dates count from it.", null=True),
                ),
                (
                    "lapses_at",
                    models.DateTimeField(
                        blank=True,
                        editable=False,
                        help_text="When its unpaid renewal order is deleted. Empty while it has none.",
                        null=True,
                    ),
                ),
                ("consent_text", models.TextField(blank=True, editable=False)),
                ("consented_at", models.DateTimeField(blank=True, editable=False, null=True)),
                ("parent_is_paid", models.BooleanField(default=True, editable=False)),
                ("runs_count", models.PositiveIntegerField(default=0, editable=False, verbose_name="orders")),
                ("errors_count", models.PositiveIntegerField(default=0, editable=False)),
                ("last_run_at", models.DateTimeField(blank=True, editable=False, null=True)),
                ("succeeded_on_last_run", models.BooleanField(editable=False, null=True)),
                (
                    "last_error_class",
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
                        editable=False,
                        max_length=30,
                    ),
                ),
                ("last_error", models.TextField(blank=True, editable=False)),
                ("status_reason", models.TextField(blank=True, editable=False)),
                ("status_changed_at", models.DateTimeField(blank=True, editable=False, null=True)),
                (
                    "cancel_cause",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("chosen", "Chosen"),
                            ("failed", "Failed attempts"),
                            ("refund", "Refund"),
                            ("chargeback", "Chargeback"),
                            ("source_order", "Source order cancelled"),
                        ],
                        editable=False,
                        max_length=20,
                    ),
                ),
                (
                    "run_at",
                    models.DateTimeField(
                        blank=True, editable=False, help_text="When a sweep next orders or charges.", null=True
                    ),
                ),
                (
                    "upkeep_at",
                    models.DateTimeField(
                        blank=True,
                        editable=False,
                        help_text="When a sweep next alerts, resumes, lapses or expires.",
                        null=True,
                    ),
                ),
                (
                    "billing_address",
                    models.ForeignKey(
                        blank=True,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="subscriptions.address",
                    ),
                ),
                (
                    "customer",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="subscriptions",
                        to="subscriptions.customer",
                    ),
                ),
                (
                    "installment",
                    models.ForeignKey(
                        db_index=False,
                        editable=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="subscriptions.installment",
                    ),
                ),
                (
                    "interval",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="subscriptions",
                        to="subscriptions.interval",
                    ),
                ),
                (
                    "market",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="subscriptions",
                        to="subscriptions.market",
                    ),
                ),
                (
                    "payment_method",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="subscriptions",
                        to="payments.paymentmethod",
                    ),
                ),
                (
                    "retry_policy",
                    models.ForeignKey(
                        blank=True,
                        db_index=False,
                        help_text="Empty uses the market's, or else the store's.",
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="subscriptions.retrypolicy",
                    ),
                ),
                (
                    "shipping_address",
                    models.ForeignKey(
                        blank=True,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="subscriptions.address",
                    ),
                ),
            ],
        ),
        migrations.AddField(
            model_name="installment",
            name="subscription",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT,
                related_name="installments",
                to="subscriptions.subscription",
            ),
        ),
        migrations.CreateModel(
            name="SubscriptionItem",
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
                (
                    "public_id",
                    models.CharField(
                        db_collation="C",
                        default=functools.partial(notifications.common.ids.new_id, *("itm",)),
                        editable=False,
                        max_length=40,
                        unique=True,
                        verbose_name="ID",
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
                (
                    "subscription",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="items",
                        to="subscriptions.subscription",
                    ),
                ),
            ],
            options={
                "ordering": ("pk",),
            },
        ),
        migrations.CreateModel(
            name="SubscriptionModel",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "public_id",
                    models.CharField(
                        db_collation="C",
                        default=functools.partial(notifications.common.ids.new_id, *("mod",)),
                        editable=False,
                        max_length=40,
                        unique=True,
                        verbose_name="ID",
                    ),
                ),
                ("name", models.CharField(max_length=100)),
                (
                    "strategy",
                    models.CharField(
                        choices=[
                            ("by_frequency", "One subscription for each frequency"),
                            ("by_line_items", "One subscription for each line"),
                        ],
                        default="by_frequency",
                        max_length=20,
                    ),
                ),
                (
                    "auto_activate",
                    models.BooleanField(default=True, help_text="Activate them when the source order is placed."),
                ),
                (
                    "auto_cancel",
                    models.BooleanField(default=False, help_text="Cancel them when the source order is cancelled."),
                ),
                (
                    "renewal_alert_hours",
                    models.IntegerField(
                        blank=True,
                        help_text="Given to each new subscription.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(1, "This must be from 1 to 720."),
                            django.core.validators.MaxValueValidator(720, "This must be from 1 to 720."),
                        ],
                        verbose_name="renewal alert (hours)",
                    ),
                ),
                (
                    "intervals",
                    models.ManyToManyField(
                        related_name="+", to="subscriptions.interval", verbose_name="allowed intervals"
                    ),
                ),
            ],
        ),
        migrations.AddField(
            model_name="market",
            name="subscription_model",
            field=models.ForeignKey(
                blank=True,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="markets",
                to="subscriptions.subscriptionmodel",
            ),
        ),
        migrations.AddIndex(
            model_name="customer",
            index=django.contrib.postgres.indexes.GinIndex(
                django.contrib.postgres.search.SearchVector(
                    django.db.models.functions.text.Lower("name"), config="simple"
                ),
                name="customers_by_name",
            ),
        ),
        migrations.AddIndex(
            model_name="customer",
            index=models.Index(
                condition=models.Q(("reference", ""), _negated=True),
                fields=["reference"],
                name="customers_by_reference",
            ),
        ),
        migrations.AddConstraint(
            model_name="customer",
            constraint=models.CheckConstraint(
                condition=models.Q(("email", django.db.models.functions.text.Lower("email"))),
                name="email_is_lower_case",
            ),
        ),
        migrations.AddConstraint(
            model_name="errorcodemapping",
            constraint=models.UniqueConstraint(fields=("connector", "code"), name="one_class_for_each_code"),
        ),
        migrations.AddConstraint(
            model_name="bundleitem",
            constraint=models.UniqueConstraint(fields=("bundle", "product"), name="a_part_is_listed_once"),
        ),
        migrations.AddConstraint(
            model_name="bundleitem",
            constraint=models.CheckConstraint(
                condition=models.Q(("bundle", models.F("product")), _negated=True), name="a_bundle_is_not_its_own_part"
            ),
        ),
        migrations.AddConstraint(
            model_name="productprice",
            constraint=models.UniqueConstraint(
                fields=("product", "currency", "interval"),
                name="one_price_for_each_tier",
                nulls_distinct=False,
                violation_error_message="The product already has a price for this currency and interval.",
            ),
        ),
        migrations.AddConstraint(
            model_name="productprice",
            constraint=models.CheckConstraint(
                condition=models.Q(("amount__gte", 0)),
                name="price_is_not_negative",
                violation_error_message="A price cannot be negative.",
            ),
        ),
        migrations.AddConstraint(
            model_name="retryrule",
            constraint=models.UniqueConstraint(fields=("policy", "cause"), name="one_rule_for_each_class"),
        ),
        migrations.AddConstraint(
            model_name="storeconfiguration",
            constraint=models.CheckConstraint(condition=models.Q(("id", 1)), name="there_is_one_store"),
        ),
        migrations.AddConstraint(
            model_name="storeconfiguration",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    ("out_of_stock_retry_days__gte", 0),
                    ("out_of_stock_retry_days__lt", models.F("fulfillment_threshold_days")),
                ),
                name="stock_retries_end_before_the_threshold",
            ),
        ),
        migrations.AddIndex(
            model_name="subscription",
            index=models.Index(
                condition=models.Q(("run_at__isnull", False)), fields=["kind", "run_at"], name="subscriptions_to_run"
            ),
        ),
        migrations.AddIndex(
            model_name="subscription",
            index=models.Index(
                condition=models.Q(("upkeep_at__isnull", False)), fields=["upkeep_at"], name="subscriptions_to_keep_up"
            ),
        ),
        migrations.AddIndex(
            model_name="subscription",
            index=models.Index(
                condition=models.Q(("status", "active"), _negated=True),
                fields=["status", "id"],
                name="subscriptions_not_active",
            ),
        ),
        migrations.AddIndex(
            model_name="subscription",
            index=models.Index(condition=models.Q(("kind", "licence")), fields=["id"], name="licences"),
        ),
        migrations.AddIndex(
            model_name="subscription",
            index=models.Index(
                condition=models.Q(("set_aside_at__isnull", False)), fields=["id"], name="subscriptions_set_aside"
            ),
        ),
        migrations.AddIndex(
            model_name="subscription",
            index=models.Index(
                condition=models.Q(("succeeded_on_last_run", False)),
                fields=["last_error_class", "id"],
                name="subscriptions_failing",
            ),
        ),
        migrations.AddConstraint(
            model_name="subscription",
            constraint=models.UniqueConstraint(
                condition=models.Q(("reference", ""), _negated=True),
                fields=("reference",),
                name="one_subscription_for_each_reference",
                violation_error_message="Another subscription has this reference.",
            ),
        ),
        migrations.AddConstraint(
            model_name="installment",
            constraint=models.UniqueConstraint(
                condition=models.Q(("status", "reversed"), _negated=True),
                fields=("subscription", "period"),
                name="one_installment_for_each_period",
            ),
        ),
        migrations.AddConstraint(
            model_name="installment",
            constraint=models.UniqueConstraint(
                condition=models.Q(("status", "open")), fields=("subscription",), name="one_open_installment"
            ),
        ),
        migrations.AddIndex(
            model_name="subscriptionitem",
            index=models.Index(fields=["product"], name="items_by_product"),
        ),
        migrations.AddConstraint(
            model_name="subscriptionitem",
            constraint=models.CheckConstraint(
                condition=models.Q(("unit_price__gte", 0), ("product", None), _connector="OR"),
                name="only_adjustments_are_negative",
                violation_error_message="Only an adjustment can be negative.",
            ),
        ),
    ]
