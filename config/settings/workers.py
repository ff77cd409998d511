"""Celery and the sweeps."""

from config.settings.environment import number, text
from config.settings.site import DATA_DIR

SWEEP_BATCH_SIZE = number("SWEEP_BATCH_SIZE", 512, most=10_000)

CELERY_BROKER_URL = text("CELERY_BROKER_URL", "filesystem://")
if CELERY_BROKER_URL == "filesystem://":
    _queue = str(DATA_DIR / "queue")
    CELERY_BROKER_TRANSPORT_OPTIONS = {"data_folder_in": _queue, "data_folder_out": _queue, "control_folder": _queue}
CELERY_TASK_IGNORE_RESULT = True
