"""Helpers that every app uses. They sit here because this is the lowest layer."""
