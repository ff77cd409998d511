from django.urls import path

from payments.views import confirmations, sandbox, webhooks

app_name = "payments"
urlpatterns = [
    path("webhooks/<slug:gateway>/", webhooks.webhook, name="webhook"),
    path("confirm/<uuid:key>/", confirmations.confirm, name="confirm"),
    path("sandbox/card/<uuid:key>/", sandbox.choose_card, name="sandbox-card"),
    path("sandbox/bank/<uuid:key>/", sandbox.bank, name="sandbox-bank"),
]
