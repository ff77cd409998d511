from typing import Any

from django.conf import settings
from django.http import HttpResponse
from django.shortcuts import render

from ordering.account.colours import palette
from ordering.account.visit import Visit

_OWN_SCRIPTS_TOO = (
    "default-src 'none'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; script-src 'self'; "
    "connect-src 'self'; base-uri 'none'"
)


def show(visit: Visit, template: str, **context: Any) -> HttpResponse:
    shared = {"visit": visit, "store": visit.store, "palette": palette(visit.store.colour), "demo": settings.DEMO}
    response = render(visit.request, f"signup/{template}.html", shared | context)
    response["Content-Security-Policy"] = _OWN_SCRIPTS_TOO
    return response
