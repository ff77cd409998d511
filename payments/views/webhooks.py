from http import HTTPStatus

from django.http import HttpRequest, HttpResponse
from django.utils import timezone
from django.views.decorators.csrf import csrf_exempt
from django.views.decorators.http import require_POST

from payments.connectors import BadWebhookError, NotInstalledError, WebhookRequest
from payments.gateways import get_gateway
from payments.services.notices import receive_webhook

LARGEST_BODY = 1024 * 1024


@csrf_exempt
@require_POST
def webhook(request: HttpRequest, gateway: str) -> HttpResponse:
    try:
        connector = get_gateway(gateway)
    except NotInstalledError:
        connector = None
    # With no secret set, anyone could sign.
    if connector is None or connector.missing_settings():
        return _reply("No gateway of this name is set up.", HTTPStatus.NOT_FOUND)
    body = request.read(LARGEST_BODY + 1)
    if len(body) > LARGEST_BODY:
        return _reply("A webhook can be 1 MB at most.", HTTPStatus.REQUEST_ENTITY_TOO_LARGE)
    try:
        receive_webhook(connector, WebhookRequest(body, request.headers), now=timezone.now())
    except BadWebhookError as error:
        return _reply(str(error), HTTPStatus.BAD_REQUEST)
    return _reply("[accepted]", HTTPStatus.OK)  # Older Adyen accounts look for these very words.


def _reply(text: str, status: HTTPStatus) -> HttpResponse:
    return HttpResponse(text, status=status, content_type="text/plain; charset=utf-8")
