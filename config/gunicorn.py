"""The web server's settings: `gunicorn config.wsgi --config python:config.gunicorn`."""

import os

workers = int(os.environ.get("WEB_CONCURRENCY") or 2)
worker_class = "gthread"
threads = 8
preload_app = True
graceful_timeout = 15
control_socket_disable = True
loglevel = "warning"
accesslog = None  # The paths of signed links are credentials.
