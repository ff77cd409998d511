"""Changing many subscriptions in the background."""
