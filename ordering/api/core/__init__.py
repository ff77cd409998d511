"""Keys, request bodies, errors, idempotency, paging and the schema."""
