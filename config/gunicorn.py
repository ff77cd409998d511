"""The web server's settings: `gunicorn config.wsgi --config python:config.gunicorn`."""

from django.conf import settings

from config.errors import load_settings

load_settings()

workers = settings.WEB_PROCESSES
worker_class = "gthread"
threads = 8
preload_app = True
graceful_timeout = 15
control_socket_disable = True
loglevel = "warning"
accesslog = None  # The paths of signed links are credentials.
