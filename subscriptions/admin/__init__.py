"""The admin pages. Importing a module registers its pages."""

from subscriptions.admin import imports  # noqa: F401
