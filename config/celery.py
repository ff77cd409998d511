"""The Celery app. Its messages only say "look for work": PostgreSQL holds all the state."""

from celery import Celery

from config.cli import load_settings

load_settings()

app = Celery("standing_order")
app.config_from_object("django.conf:settings", namespace="CELERY")
app.autodiscover_tasks()
app.set_default()  # The current app is per thread, and the web server has many.
