"""Telling people: the event log, the outbox, email, webhooks and Segment."""
