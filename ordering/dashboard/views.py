"""The forecast's page, and the checklist's."""

from datetime import date
from decimal import Decimal
from typing import Any

from django.contrib import admin
from django.core.exceptions import PermissionDenied
from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse
from django.template.response import TemplateResponse

from ordering.dashboard import snapshots
from ordering.dashboard.checklist import steps
from ordering.dashboard.forecast import HORIZONS
from ordering.dashboard.home import MAY_SEE, day_labels
from subscriptions.admin.shared import Visit, day
from subscriptions.rulebook import Rulebook

PRODUCTS_ON_A_PAGE = 100


def going_live_page(request: HttpRequest) -> HttpResponse:
    visit = Visit(request)
    if not visit.may(MAY_SEE):
        raise PermissionDenied
    context = {"title": "Going live", "steps": steps(visit.rules.store)}
    return TemplateResponse(request, "admin/dashboard/going_live.html", admin.site.each_context(request) | context)


def forecast_page(request: HttpRequest) -> HttpResponse:
    visit = Visit(request)
    if not visit.may(MAY_SEE):
        raise PermissionDenied
    (snapshot,) = snapshots.read("forecast", rules=visit.rules, now=visit.now)
    context = {"title": "Forecast", "now": visit.now, "snapshot": snapshot, "horizons": HORIZONS}
    if snapshot:
        context |= _shown(snapshot.data, visit.rules, request.GET.get("page"))
    return TemplateResponse(request, "admin/dashboard/forecast.html", admin.site.each_context(request) | context)


def _shown(data: dict[str, Any], rules: Rulebook, page_number: str | None) -> dict[str, Any]:
    def revenue(index: int) -> list[dict[str, Any]]:
        return [
            {"amount": rules.show_money(Decimal(row["totals"][index]), row["currency"]), "sandbox": row["sandbox"]}
            for row in data["revenue"]
        ]

    page = Paginator(data["products"], PRODUCTS_ON_A_PAGE).get_page(page_number)
    return {
        "periods": [(days, data["orders"][index], revenue(index)) for index, days in enumerate(HORIZONS)],
        "running_out": sum(bool(row["runs_out_on"]) for row in data["products"]),
        "page": page,
        "products": [
            row | {"runs_out": row["runs_out_on"] and day(date.fromisoformat(row["runs_out_on"]), rules)}
            for row in page
        ],
        "charts": {
            "locale": rules.store.locale.replace("_", "-"),
            "days": day_labels(data["days"], rules),
            "orders": data["orders_by_day"],
        },
    }
