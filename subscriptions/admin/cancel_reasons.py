from django.contrib import admin
from django.urls import reverse

from subscriptions.admin.shared import Button, Column, Overview, SettingAdmin, Visit, yes_or_no
from subscriptions.models import CancelReason, OfferKind


def _offer(reason: CancelReason) -> str:
    if reason.offer == OfferKind.DISCOUNT and reason.percent:
        return f"{reason.percent.normalize():f}% off {reason.orders} order(s), once a year"
    return f"A pause of {reason.pause_days} day(s)" if reason.offer == OfferKind.PAUSE else reason.get_offer_display()


@admin.register(CancelReason)
class CancelReasonAdmin(SettingAdmin):
    fieldsets = (
        (None, {"fields": ("text", "position", "is_active")}),
        ("What to offer instead", {"fields": ("offer", "pause_days", "percent", "orders")}),
    )
    columns = (
        Column("Reason", lambda row, _: row.text),
        Column("Offer", lambda row, _: _offer(row)),
        Column("Shown", lambda row, _: yes_or_no(row.is_active)),
    )

    def overview(self, row: CancelReason, visit: Visit) -> Overview:
        return Overview(
            sentence="A customer who picks this on the cancel page sees its offer, and can still cancel in one click.",
            notes=["A pause counts from the next order. A slower interval is the next slower one that she may choose."],
            buttons=[Button("Why people leave", reverse("admin:leaving"))],
        )
