"""What the admin's pages are made of."""

from subscriptions.admin.shared.actions import Action, Visit, holds
from subscriptions.admin.shared.display import (
    Button,
    Column,
    Overview,
    Panel,
    badge,
    day,
    lines,
    link,
    links,
    list_url,
    moment,
    page_url,
    table,
    two_lines,
    yes_or_no,
)
from subscriptions.admin.shared.forms import ChangesForm, amount_field, date_field, search_field
from subscriptions.admin.shared.pages import OverviewAdmin, named_filter
from subscriptions.admin.shared.settings import SettingAdmin, SettingInline

__all__ = [
    "Action",
    "Button",
    "ChangesForm",
    "Column",
    "Overview",
    "OverviewAdmin",
    "Panel",
    "SettingAdmin",
    "SettingInline",
    "Visit",
    "amount_field",
    "badge",
    "date_field",
    "day",
    "holds",
    "lines",
    "link",
    "links",
    "list_url",
    "moment",
    "named_filter",
    "page_url",
    "search_field",
    "table",
    "two_lines",
    "yes_or_no",
]
