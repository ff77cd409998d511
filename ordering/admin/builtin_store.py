from django.contrib import admin

from ordering.models import ShippingMethod, StockLocation, TaxRate
from subscriptions.admin.shared import Column, SettingAdmin, badge, yes_or_no

_NAME = Column("Name", lambda row, _: row.name)
_MARKET = Column("Market", lambda row, _: row.market or "All")
_PRIORITY = Column("Priority", lambda row, _: row.priority)
_STATUS = Column("Status", lambda row, _: badge("Active", "success") if row.is_active else badge("Inactive"))


@admin.register(StockLocation)
class StockLocationAdmin(SettingAdmin):
    columns = (_NAME, _PRIORITY, _STATUS)


@admin.register(ShippingMethod)
class ShippingMethodAdmin(SettingAdmin):
    fields = ("name", "code", "market", "price", "countries", "priority", "is_active")
    prepopulated_fields = {"code": ("name",)}
    list_select_related = ("market",)
    columns = (
        _NAME,
        _MARKET,
        Column("Countries", lambda row, _: ", ".join(row.countries) or "All"),
        Column("Price", lambda row, rules: rules.show_money(row.price, row.market.currency) if row.price else "Free"),
        _PRIORITY,
        _STATUS,
    )


@admin.register(TaxRate)
class TaxRateAdmin(SettingAdmin):
    ordering = ("country", "region", "pk")
    list_select_related = ("market",)
    search_fields = ("name", "country", "region")
    columns = (
        _NAME,
        _MARKET,
        Column("Where", lambda row, _: ", ".join(filter(None, (row.region, row.country))) or "Everywhere"),
        Column("Rate", lambda row, _: f"{row.percent.normalize():f}%"),
        Column("On shipping too", lambda row, _: yes_or_no(row.applies_to_shipping)),
    )
