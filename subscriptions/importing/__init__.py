"""Bringing subscriptions in: a file becomes a table, a format reads its rows as entries, and those are saved."""
