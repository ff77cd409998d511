"""Probes for load balancers. As middleware they answer whatever the Host header is, and over plain HTTP."""

from collections.abc import Callable

from django.db import Error, connection
from django.http import HttpRequest, HttpResponse, JsonResponse

from config.errors import has_pending_migrations


class HealthMiddleware:
    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self.get_response = get_response
        self.is_migrated = False

    def __call__(self, request: HttpRequest) -> HttpResponse:
        match request.path.rstrip("/"):
            case "/health/live":
                state = "ok"
            case "/health/ready":
                state = self._readiness()
            case _:
                return self.get_response(request)
        status = 200 if state == "ok" else 503
        return JsonResponse({"status": state}, status=status, headers={"Cache-Control": "no-store"})

    def _readiness(self) -> str:
        try:
            with connection.cursor() as cursor:
                cursor.execute("SELECT 1")
            self.is_migrated = self.is_migrated or not has_pending_migrations()
        except Error:
            return "database unreachable"
        return "ok" if self.is_migrated else "migrations pending"
