from notifications.admin import emails, events, webhooks, wording

__all__ = ["emails", "events", "webhooks", "wording"]
