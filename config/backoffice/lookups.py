"""Django's lists take any filter from the address, and `?token__startswith=a` would spell a secret out."""

from typing import Any

from django.contrib.admin import ModelAdmin
from django.core.exceptions import FieldDoesNotExist
from django.db import models
from django.db.models.constants import LOOKUP_SEP

_HOLDS_NO_SECRET = (models.BooleanField, models.DateField, models.DecimalField, models.IntegerField, models.TimeField)


class WholeValuesOnly(ModelAdmin):
    """Text can be matched only as a whole. Going by a column's type covers secrets whatever they are called."""

    def lookup_allowed(self, lookup: str, value: Any, request: Any = None) -> bool:
        return not _matches_in_part(self.model, lookup.split(LOOKUP_SEP)) and super().lookup_allowed(
            lookup, value, request
        )


def _matches_in_part(model: type[models.Model], path: list[str]) -> bool:
    name, *rest = path
    if rest in ([], ["exact"], ["isnull"]):
        return False
    try:
        field: Any = model._meta.pk if name == "pk" else model._meta.get_field(name)
    except FieldDoesNotExist:
        return True
    if field.related_model:
        return rest != ["in"] and _matches_in_part(field.related_model, rest)
    return not (field.choices or isinstance(field, _HOLDS_NO_SECRET))
