"""The web server, Celery and the sweeps."""

from importlib.util import find_spec

from config import schedule
from config.settings.environment import number, refuse, text, url
from config.settings.site import DATA_DIR

WEB_PROCESSES = number("WEB_PROCESSES", 2, most=256)
SWEEP_BATCH_SIZE = number("SWEEP_BATCH_SIZE", 512, most=10_000)

CELERY_BROKER_URL = text("CELERY_BROKER_URL", "filesystem://localhost")
if CELERY_BROKER_URL.startswith("filesystem://"):
    _queue = str(DATA_DIR / "queue")
    CELERY_BROKER_TRANSPORT = "config.broker:Transport"
    CELERY_BROKER_TRANSPORT_OPTIONS = {"data_folder_in": _queue, "data_folder_out": _queue, "control_folder": _queue}
else:
    url("CELERY_BROKER_URL", schemes=("redis", "rediss", "amqp", "amqps"))
    if CELERY_BROKER_URL.startswith("redis") and not find_spec("redis"):
        refuse("CELERY_BROKER_URL", "names Redis, which needs `pip install 'standing-order[redis]'`")
CELERY_BROKER_CONNECTION_MAX_RETRIES = None

CELERY_TASK_DEFAULT_QUEUE = schedule.BACKGROUND
# A worker started without --queues takes from all of these.
CELERY_TASK_QUEUES = {queue: {"exchange": queue, "routing_key": queue} for queue in schedule.THREADS}
CELERY_TASK_ROUTES = {job.task: {"queue": job.queue} for job in schedule.JOBS}
CELERY_TASK_IGNORE_RESULT = True
CELERY_RESULT_EXPIRES = None

CELERY_WORKER_PREFETCH_MULTIPLIER = 1
CELERY_WORKER_ENABLE_REMOTE_CONTROL = False

CELERY_BEAT_SCHEDULER = "config.beat:Scheduler"
CELERY_BEAT_SYNC_EVERY = 1  # So that the admin shows each job's last run as it happens.
