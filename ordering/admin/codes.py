"""Discount codes, and how often each has been used."""

from typing import Any

from django import forms
from django.contrib import admin
from django.db.models import Count, OuterRef, QuerySet, Subquery
from django.db.models.functions import Coalesce
from django.http import HttpRequest
from django.utils import timezone

from ordering.admin.panels import orders_panel
from ordering.models import Order
from ordering.services.offers import IS_A_USE
from subscriptions.admin.shared import Column, Overview, SettingAdmin, Visit, badge, date_field, day
from subscriptions.admin.shared.forms import style
from subscriptions.admin.shared.settings import SettingForm
from subscriptions.models import DiscountCode, Market
from subscriptions.plan_words import size_in_words
from subscriptions.rulebook import Rulebook


class CodeForm(SettingForm):
    last_day = date_field(required=False, help_text="The last day on which it can be used. Empty for no end.")

    class Meta:
        labels = {"percent": "Percent off", "amount": "Or an amount off", "orders": "For how many orders"}
        help_texts = {"max_uses": "By all customers together. Empty for no limit."}

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        style(self.fields["last_day"])

    def clean_code(self) -> str:
        code = str(self.cleaned_data["code"])
        if DiscountCode.objects.filter(code__iexact=code).exclude(pk=self.instance.pk).exists():
            raise forms.ValidationError("This code exists.")
        return code


def _gives(code: DiscountCode, rules: Rulebook) -> str:
    span = {None: "every order", 1: "the first order"}.get(code.orders, f"the first {code.orders} orders")
    return f"{size_in_words(code, code.currency, rules)} off {span}"


def _uses(code: Any) -> str:
    return f"{code.uses:,} of {code.max_uses:,}" if code.max_uses else f"{code.uses:,}"


def _status(code: Any, rules: Rulebook) -> str:
    if not code.is_active:
        return badge("Inactive")
    if code.last_day and code.last_day < rules.calendar.day_of(timezone.now()):
        return badge("Past its last day")
    return badge("Used up") if code.max_uses and code.uses >= code.max_uses else badge("Active", "success")


@admin.register(DiscountCode)
class DiscountCodeAdmin(SettingAdmin):
    form = CodeForm
    fields = ("code", "percent", "amount", "currency", "orders", "last_day", "max_uses", "is_active")
    columns = (
        Column("Code", lambda code, _: code.code),
        Column("Gives", _gives),
        Column("Uses so far", lambda code, _: _uses(code)),
        Column("Last day", lambda code, rules: day(code.last_day, rules) or "—"),
        Column("Status", _status),
    )
    ordering = ("-pk",)
    search_fields = ("code", "public_id__exact")
    search_help_text = "Code or ID"

    def get_queryset(self, request: HttpRequest) -> QuerySet[DiscountCode]:
        uses = Order.objects.filter(IS_A_USE, code=OuterRef("pk")).values("code").annotate(count=Count("pk"))
        return super().get_queryset(request).annotate(uses=Coalesce(Subquery(uses.values("count")), 0))

    def get_changeform_initial_data(self, request: HttpRequest) -> dict[str, Any]:
        currency = Market.objects.values_list("currency", flat=True).first()
        return {"currency": currency, **super().get_changeform_initial_data(request)}

    def why_it_must_stay(self, row: DiscountCode) -> str:
        return "it has been used. Untick “Active” to stop it" if super().why_it_must_stay(row) else ""

    def overview(self, code: DiscountCode, visit: Visit) -> Overview:
        return Overview(
            badges=[_status(code, visit.rules)],
            sentence=f"{_gives(code, visit.rules)}. Uses so far: {_uses(code)}.",
            notes=["It works once for each customer, at sign-up. A change here alters no discount that it has given."],
            after_form=[orders_panel(visit, code=code.pk)],
        )
