"""A subscription's list, page and actions."""

from ordering.admin.subscription import page  # noqa: F401
