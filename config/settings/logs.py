"""Logs go to standard error."""
