"""The admin pages. Importing a module registers its pages."""

from ordering.admin import (  # noqa: F401  # noqa: F401
    builtin_store,
    connections,
    copies,
    customer,
    exports,
    order,
    products,
    subscription,
)
