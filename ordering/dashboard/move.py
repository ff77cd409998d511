"""The page that takes a restored copy off hold."""

from django import forms
from django.contrib import admin, messages
from django.core.exceptions import PermissionDenied
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse

from ordering.bulk.jobs import stop_job
from ordering.models import BulkJob, Order
from subscriptions.admin.shared import Action, Visit
from subscriptions.admin.shared.pages import PageAdmin
from subscriptions.models import StoreConfiguration
from subscriptions.services.configuration import configure_store, confirm_move


class ConfirmMove(Action[StoreConfiguration]):
    label, variant = "Confirm the move", "danger"
    other_is_stopped = forms.BooleanField(label="The other copy is stopped for good")
    hold_orders = forms.BooleanField(
        label="Switch automatic ordering off",
        initial=True,
        required=False,
        help_text="Keep ordering off until you have compared the orders here with your gateway's.",
    )

    def explain(self) -> str:
        latest = Order.objects.exclude(placed_at=None).order_by("placed_at").last()
        when = f"was placed on {self.rules.show_moment(latest.placed_at)}" if latest and latest.placed_at else ""
        return (
            f"This database was last used at {self.row.site_url}. If a copy is still running there, both will charge "
            "the same customers. And this one knows nothing of what happened after its backup was made: orders placed "
            "since then will be charged again, and subscriptions cancelled since then are still active here. "
            f"{f'The latest order that it knows of {when}.' if when else 'It knows of no orders.'}"
        )

    def perform(self) -> str:
        with transaction.atomic():
            if self.cleaned_data["hold_orders"]:
                configure_store(automatic_ordering=False, **self.by)
            # The other copy may have carried these out since the backup.
            for job in BulkJob.objects.filter(finished_at=None):
                stop_job(job, **self.by)
            confirm_move(**self.by)
        return "The move is confirmed. This is now the live copy."


def move_page(request: HttpRequest) -> HttpResponse:
    visit = Visit(request)
    store = visit.rules.store
    if not visit.may(ConfirmMove.permission_for(store)):
        raise PermissionDenied
    if not store.is_on_hold:
        messages.info(request, "This copy is not on hold, so there is no move to confirm.")
        return redirect("admin:index")
    return PageAdmin(StoreConfiguration, admin.site).form_page(ConfirmMove(visit, store), back=reverse("admin:index"))
