"""The one shape of every error."""

import logging
from typing import Any

from django.db import IntegrityError, OperationalError
from django.http import Http404, HttpRequest, JsonResponse
from django.views.decorators.csrf import csrf_exempt
from rest_framework import exceptions, serializers
from rest_framework.response import Response

from notifications.common.errors import Refused
from ordering.services.repeats import Conflict

logger = logging.getLogger(__name__)

LONGEST_TEXT = 500  # Messages and field names can quote the request.


class ApiError(Exception):
    def __init__(self, status: int, code: str, message: str, field: str | None = None) -> None:
        super().__init__(message)
        self.status = status
        self.body = {
            "error": {"code": code, "message": message[:LONGEST_TEXT], "field": field and field[:LONGEST_TEXT]}
        }


class ProblemSerializer(serializers.Serializer[Any]):
    code = serializers.CharField(help_text="For programs: `invalid`, `refused`, `not_found` and so on.")
    message = serializers.CharField(help_text="For people. Its wording may change.")
    field = serializers.CharField(allow_null=True, help_text="Where the fault is, as in `lines[2].quantity`.")


class ErrorSerializer(serializers.Serializer[Any]):
    error = ProblemSerializer()


def invalid(message: str, field: str | None = None) -> ApiError:
    return ApiError(400, "invalid", message, field)


def handle(exception: Exception, context: object) -> Response:
    error = _as_api_error(exception)
    headers = {
        "WWW-Authenticate": getattr(exception, "auth_header", None),
        "Retry-After": getattr(exception, "wait", 0),
    }
    return Response(error.body, error.status, headers={name: str(value) for name, value in headers.items() if value})


@csrf_exempt
def no_such_path(request: HttpRequest) -> JsonResponse:
    error = ApiError(404, "not_found", "The API has no such path. Paths end with a slash; see /api/v1/docs/.")
    return JsonResponse(error.body, status=error.status)


def _as_api_error(exception: Exception) -> ApiError:
    match exception:
        case ApiError():
            return exception
        case Conflict():
            return ApiError(409, "conflict", exception.message, exception.field)
        case Refused(field=None):
            return ApiError(409, "refused", exception.message)
        case Refused():
            return invalid(exception.message, exception.field)
        case exceptions.ValidationError():
            return invalid(*_first_fault(exception.detail, ""))
        case Http404():
            return ApiError(404, "not_found", "Nothing here has this id.")
        case exceptions.APIException():
            return ApiError(exception.status_code, exception.default_code, str(exception.detail))
        case IntegrityError() if getattr(exception.__cause__, "sqlstate", "") == "23505":
            return ApiError(409, "refused", "Another request has just made the same thing.")
    logger.error("An API request raised an error", exc_info=exception)
    if isinstance(exception, OperationalError):
        return ApiError(503, "unavailable", "The database could not be used just now. Please try again.")
    return ApiError(500, "server_error", "Something went wrong on our side. The server's log has the details.")


def _first_fault(detail: Any, path: str) -> tuple[str, str | None]:
    if isinstance(detail, str):
        return str(detail), path or None
    parts = detail.items() if isinstance(detail, dict) else enumerate(detail)
    key, part = next((key, part) for key, part in parts if part)
    is_here = key == "non_field_errors" or isinstance(part, str)
    return _first_fault(part, path if is_here else path_to(path, key))


def path_to(path: str, key: str | int) -> str:
    return f"{path}[{key}]" if isinstance(key, int) else f"{path}.{key}".removeprefix(".")
