"""Paging and filtering. Nothing counts a table, and every page is one short walk along its primary key."""

from typing import Any

import django_filters
from django.db.models import Model, QuerySet
from django_filters.rest_framework import DjangoFilterBackend
from drf_spectacular.utils import extend_schema_field
from rest_framework.exceptions import NotFound
from rest_framework.pagination import Cursor, CursorPagination
from rest_framework.request import Request

from ordering.api.core.errors import invalid


class NewestFirst(CursorPagination):
    ordering = "-pk"
    page_size, max_page_size, page_size_query_param = 50, 200, "limit"
    page_size_query_description = f"How many to a page: from 1 to {max_page_size}, and {page_size} unless given."
    cursor_query_description = "Where the page starts. Follow `next` and `previous`, which hold it."

    def get_page_size(self, request: Request) -> int:
        return whole_number(request, "limit", default=self.page_size, most=self.max_page_size)

    def decode_cursor(self, request: Request) -> Cursor | None:
        try:
            cursor = super().decode_cursor(request)
            if cursor and cursor.position is not None:
                int(cursor.position)
        except (NotFound, ValueError):
            raise invalid("This is not a cursor from an earlier page.", "cursor") from None
        return cursor


class StrictFilters(DjangoFilterBackend):
    """A misspelt or empty filter is refused, since passing it by would answer with everybody's rows."""

    def filter_queryset(self, request: Request, queryset: QuerySet[Any], view: Any) -> QuerySet[Any]:
        if view.action != "list":
            return queryset
        filters = self.get_filterset_class(view, queryset)
        known = [*(filters.base_filters if filters else ()), "cursor", "limit"]
        for name, values in request.query_params.lists():
            if name not in known:
                raise invalid(f"This list takes only {', '.join(known)}.", name)
            if len(values) > 1 or not values[0].strip():
                raise invalid("This takes one value, which cannot be empty.", name)
        return super().filter_queryset(request, queryset, view)


@extend_schema_field({"type": "string"})
class ById(django_filters.CharFilter):
    """The id is looked up first, so that the planner sees a plain value and picks the link's own index."""

    def __init__(self, model: type[Model], field_name: str | None = None, **options: Any) -> None:
        super().__init__(field_name, **{"help_text": f"The id of a {model._meta.verbose_name}.", **options})
        self.rows = model._default_manager.all()

    def filter(self, queryset: QuerySet[Any], value: str) -> QuerySet[Any]:
        if not value:
            return queryset
        pk = self.rows.filter(public_id=value).values_list("pk", flat=True).first()
        return queryset.none() if pk is None else super().filter(queryset, pk)


def yes_or_no() -> django_filters.TypedChoiceFilter:
    return django_filters.TypedChoiceFilter(choices=[("true", "true"), ("false", "false")], coerce="true".__eq__)


def whole_number(request: Request, name: str, *, default: int, most: int) -> int:
    text = request.query_params.get(name, str(default))
    if not (text.isdecimal() and len(text) < 10 and 1 <= int(text) <= most):
        raise invalid(f"This must be a whole number from 1 to {most}.", name)
    return int(text)
