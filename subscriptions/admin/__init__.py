"""The admin pages. Importing a module registers its pages."""

from subscriptions.admin import (  # noqa: F401
    cancel_reasons,
    configuration,
    errors,
    imports,
    markets,
    policies,
)
