# ruff: noqa: S608
from typing import Any

from django.db import migrations, models
from django.utils import timezone

# Only the rows that are owed a notice are written. `upkeep_at` is set a little early, and the sweep plans them exactly.
_RUNNING = """
    FROM subscriptions_interval i, subscriptions_storeconfiguration store {more}
    WHERE i.id = s.interval_id AND s.kind = 'delivery' AND s.status = 'active' AND s.next_run_at IS NOT NULL
"""
_WAKE = "CASE WHEN s.in_flight OR s.set_aside_at IS NOT NULL THEN NULL ELSE least(s.upkeep_at, {at} - interval '8 days') END"
_IS_NEAR = "s.next_run_at <= %(now)s + interval '7 days'"

_LONG_GAPS = f"""
    UPDATE subscriptions_subscription s
    SET alerted_through = CASE WHEN {_IS_NEAR} THEN s.next_run_at ELSE s.alerted_through END,
        upkeep_at = {_WAKE.format(at="s.next_run_at")}
    {_RUNNING.format(more="")} AND s.renewal_alert_hours IS NULL AND (
        (i.unit = 'year' OR i.count >= CASE i.unit WHEN 'month' THEN 6 WHEN 'week' THEN 26 WHEN 'day' THEN 181 END)
        OR s.next_run_at >= coalesce(s.last_run_at, s.created_at) + interval '179 days'
    )
"""
_CARDS = f"""
    UPDATE subscriptions_subscription s
    SET warned_card = CASE
            WHEN {_IS_NEAR} AND card.expires_on < (s.next_run_at AT TIME ZONE store.time_zone)::date
            THEN card.public_id || ' ' || to_char(card.expires_on, 'YYYY-MM-DD') ELSE '' END,
        upkeep_at = {_WAKE.format(at="s.next_run_at")}
    {_RUNNING.format(more=", payments_paymentmethod card")}
        AND card.id = s.payment_method_id AND card.expires_on < s.next_run_at + interval '8 days'
"""
_PAUSES = f"""
    UPDATE subscriptions_subscription s SET upkeep_at = {_WAKE.format(at="s.paused_until")}
    WHERE s.status = 'paused' AND s.paused_until > %(now)s + interval '7 days'
"""


def plan_notices(apps: object, schema_editor: Any) -> None:
    """Notices whose moment has passed count as sent."""
    with schema_editor.connection.cursor() as cursor:
        for statement in (_LONG_GAPS, _CARDS, _PAUSES):
            cursor.execute(statement, {"now": timezone.now()})


class Migration(migrations.Migration):
    dependencies = [
        ("subscriptions", "0009_product_pictures"),
    ]

    operations = [
        migrations.AddField(
            model_name="subscription",
            name="charged_on",
            field=models.DateField(blank=True, editable=False, help_text="Its last charge, or its start.", null=True),
        ),
        migrations.AddField(
            model_name="subscription",
            name="mails_its_start",
            field=models.BooleanField(db_default=True, default=True, editable=False),
        ),
        migrations.AddField(
            model_name="subscription",
            name="offer_has_ended",
            field=models.BooleanField(
                db_default=False,
                default=False,
                editable=False,
                help_text="Its next charge is the first without its code.",
            ),
        ),
        migrations.AddField(
            model_name="subscription",
            name="warned_card",
            field=models.TextField(
                blank=True, db_default="", default="", editable=False, help_text="The card and expiry last warned of."
            ),
        ),
        migrations.RunPython(plan_notices, migrations.RunPython.noop),
    ]
