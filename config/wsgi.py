from django.core.wsgi import get_wsgi_application

from config.errors import load_settings, plain_errors

load_settings()

with plain_errors():
    application = get_wsgi_application()
