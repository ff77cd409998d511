"""The admin pages. Importing a module registers its pages."""

from ordering.admin import (
    connections,  # noqa: F401
    exports,  # noqa: F401
)
