"""An order's list, page and actions."""

from ordering.admin.order import page  # noqa: F401
