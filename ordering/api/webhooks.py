from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from notifications.catalogue import TOPICS
from notifications.models import Event, WebhookDelivery, WebhookEndpoint
from notifications.services import endpoints
from ordering.api.core.errors import invalid
from ordering.api.core.fields import Input, ModelInput, Named, Output, id_of
from ordering.api.core.views import Resource, verb


class WebhookInput(ModelInput):
    topics = serializers.ListField(
        child=serializers.ChoiceField(TOPICS), max_length=200, required=False, help_text="Everything, unless given."
    )

    class Meta:
        model = WebhookEndpoint
        fields = ("url", "description", "topics", "enabled")


class WebhookOutput(Output):
    topics = serializers.ListField(child=serializers.CharField())

    class Meta:
        model = WebhookEndpoint
        fields = ("id", *WebhookInput.Meta.fields, "disabled_reason", "failures", "created_at")


class WebhookWithSecretOutput(WebhookOutput):
    class Meta:
        model = WebhookEndpoint
        fields = (*WebhookOutput.Meta.fields, "secret")


class ResendInput(Input):
    event = Named(Event)


class DeliveryOutput(Output):
    event = id_of("event")
    type = serializers.CharField(source="event.type")

    class Meta:
        model = WebhookDelivery
        fields = ("event", "type", "status", "attempts", "problem", "queued_at", "due_at", "sent_at")


class Webhooks(Resource):
    queryset = WebhookEndpoint.objects.all()
    serializer_class = WebhookOutput

    @extend_schema(request=WebhookInput, responses={201: WebhookWithSecretOutput})
    def create(self, request: Request) -> Response:
        """Keep the `secret`: the API shows it only here, and when it is replaced."""
        endpoint = endpoints.create_endpoint(**self.read(WebhookInput), **self.by)
        return Response(WebhookWithSecretOutput(endpoint).data, 201)

    @extend_schema(request=WebhookInput)
    def partial_update(self, request: Request, id: str) -> Response:
        return self.answer(endpoints.update_endpoint(endpoint=self.get_object(), **self.read(WebhookInput), **self.by))

    def destroy(self, request: Request, id: str) -> Response:
        endpoints.delete_endpoint(endpoint=self.get_object(), **self.by)
        return Response(status=204)

    @verb(None, WebhookWithSecretOutput)
    def rotate_secret(self, request: Request, id: str) -> Response:
        """The old secret and the new both sign for 24 hours."""
        endpoint = endpoints.rotate_secret(endpoint=self.get_object(), **self.read(), **self.by)
        return Response(WebhookWithSecretOutput(endpoint).data)

    @verb(None, DeliveryOutput)
    def ping(self, request: Request, id: str) -> Response:
        """Queue one `webhook.ping` for this endpoint."""
        delivery = endpoints.ping_endpoint(endpoint=self.get_object(), **self.read(), **self.by)
        return Response(DeliveryOutput(delivery).data)

    @verb(ResendInput, DeliveryOutput)
    def resend(self, request: Request, id: str) -> Response:
        """Queue an event again, under the same `webhook-id`."""
        delivery = self.get_object().deliveries.filter(**self.read(ResendInput)).first()
        if delivery is None:
            raise invalid("This endpoint's log has no delivery of this event.", "event")
        endpoints.resend_delivery(delivery=delivery, now=self.now)
        delivery.refresh_from_db()
        return Response(DeliveryOutput(delivery).data)

    @extend_schema(responses=DeliveryOutput(many=True))
    @action(["get"], detail=True)
    def deliveries(self, request: Request, id: str) -> Response:
        """Its delivery log."""
        page = self.paginate_queryset(self.get_object().deliveries.prefetch_related("event"))
        return self.get_paginated_response(DeliveryOutput(page, many=True).data)
