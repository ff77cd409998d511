"""A customer's list, page and actions."""

from ordering.admin.customer import page  # noqa: F401
