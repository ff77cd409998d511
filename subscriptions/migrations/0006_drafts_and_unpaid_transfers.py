from django.db import migrations, models

# Where drafts already hold every place, the order that was planned next is one too many.
COUNT_DRAFTS = """
UPDATE subscriptions_subscription
SET drafts_count = waiting.drafts,
    run_at = CASE WHEN runs_count + waiting.drafts >= max_runs THEN NULL ELSE run_at END
FROM (
    SELECT subscription_id, count(*) AS drafts FROM subscriptions_installment WHERE status = 'drafted' GROUP BY 1
) waiting
WHERE id = waiting.subscription_id
"""


class Migration(migrations.Migration):
    dependencies = [
        ("subscriptions", "0005_customers_storefront"),
    ]

    operations = [
        migrations.AddField(
            model_name="storeconfiguration",
            name="pause_unpaid_transfers",
            field=models.BooleanField(
                db_default=False,
                default=False,
                help_text="Pause a subscription that is ordered with two earlier orders unpaid, and tell the customer why.",
                verbose_name="pause when transfers go unpaid",
            ),
        ),
        migrations.AddField(
            model_name="subscription",
            name="drafts_count",
            field=models.PositiveIntegerField(db_default=0, default=0, editable=False, verbose_name="waiting drafts"),
        ),
        migrations.RunSQL(COUNT_DRAFTS, migrations.RunSQL.noop),
    ]
