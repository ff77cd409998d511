from typing import Any

from django.db import migrations, models
from django.db.models import Max


def mark_the_first_method(apps: Any, schema_editor: Any) -> None:
    """Only if it is as the store began with it, and the merchant has not ranked all of her own after it."""
    methods = apps.get_model("ordering", "ShippingMethod").objects
    first = methods.filter(code="standard", name="Standard shipping", market=None, countries=[], price=0, priority=0)
    own = methods.filter(is_active=True).exclude(pk__in=first)
    if not own.exists():
        first.update(is_last_resort=True)
    elif own.filter(priority=0).exists():
        last = apps.get_model("subscriptions", "Subscription").objects.aggregate(last=Max("pk"))["last"]
        first.update(is_last_resort=True, keeps_subscriptions_up_to=last or 0)


class Migration(migrations.Migration):
    dependencies = [
        ("ordering", "0010_price_rises"),
    ]

    operations = [
        migrations.AddField(
            model_name="shippingmethod",
            name="is_last_resort",
            field=models.BooleanField(
                db_default=False,
                default=False,
                help_text="While it is free, it is taken and offered only where no other method serves.",
                verbose_name="last resort",
            ),
        ),
        migrations.AddField(
            model_name="shippingmethod",
            name="keeps_subscriptions_up_to",
            field=models.BigIntegerField(db_default=0, default=0, editable=False),
        ),
        migrations.RunPython(mark_the_first_method, migrations.RunPython.noop),
    ]
