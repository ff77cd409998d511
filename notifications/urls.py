from django.conf import settings
from django.urls import include, path

# Without the secret, Anymail would take bounce reports from anyone.
urlpatterns = [path("anymail/", include("anymail.urls"))] if settings.ANYMAIL.get("WEBHOOK_SECRET") else []
