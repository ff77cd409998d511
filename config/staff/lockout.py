"""What django-axes needs from us."""

from typing import Any

from axes.backends import AxesStandaloneBackend
from django.http import HttpRequest


class LockoutBackend(AxesStandaloneBackend):
    def authenticate(self, request: HttpRequest | None, *args: Any, **credentials: Any) -> None:
        # Without a request it is our own code that asks, and there is no client to lock out.
        if request is not None:
            super().authenticate(request, *args, **credentials)
