import os
import time
import uuid
from functools import partial

from django.db import models


def new_id(prefix: str) -> str:
    """An id that reveals no counts. It starts with the time, so new ones share an index page."""
    return f"{prefix}_{int(time.time()):08x}{os.urandom(8).hex()}"


def as_uuid(value: object) -> uuid.UUID | None:
    """None for anything that is not a UUID, which a query would raise on."""
    try:
        return uuid.UUID(str(value))
    except ValueError:
        return None


def public_id_field(prefix: str) -> "models.CharField[str, str]":
    # The C collation makes the index quick, and spares the second one that Django adds for LIKE.
    return models.CharField(
        "ID", max_length=40, unique=True, editable=False, db_collation="C", default=partial(new_id, prefix)
    )
