from typing import Any

from django import forms
from django.contrib import admin
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import URLPattern, path
from django.utils import timezone
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_POST
from unfold.admin import ModelAdmin
from unfold.decorators import display
from unfold.widgets import UnfoldAdminTextareaWidget

from notifications.admin.base import RecordAdmin, actor_of, badge, find
from notifications.common.errors import Refused
from notifications.kinds import KINDS, SWITCHABLE, Switch
from notifications.mail.compose import standard_words
from notifications.mail.placeholders import check_wording
from notifications.models import Wording
from notifications.services.wording import list_every_kind, preview, reword


class WordingForm(forms.ModelForm[Wording]):
    class Meta:
        model = Wording
        fields = ("subject", "body")
        widgets = {"body": UnfoldAdminTextareaWidget(attrs={"rows": 17})}

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        standard = standard_words(self.instance.kind)
        self.initial.update(subject=self.instance.subject or standard.subject, body=self.instance.body or standard.body)

    def clean(self) -> None:
        subject, body = (self.cleaned_data.get(name, "") for name in ("subject", "body"))
        try:
            check_wording(KINDS[self.instance.kind], subject=subject, body=body)
        except Refused as refusal:
            self.add_error(refusal.field, refusal.message)


@admin.register(Wording)
class WordingAdmin(ModelAdmin):
    form = WordingForm
    list_display = ("email", "when", "switch", "words")
    ordering = ("id",)
    change_form_template = "admin/notifications/wording.html"
    Media = RecordAdmin.Media

    @display(description=_("Email"))
    def email(self, wording: Wording) -> str:
        return str(wording)

    @display(description=_("Sent when"))
    def when(self, wording: Wording) -> str:
        return str(KINDS[wording.kind].when)

    @display(description=_("Sending"))
    def switch(self, wording: Wording) -> str:
        match KINDS[wording.kind].switch:
            case Switch.NOWHERE:
                return badge(_("Always on"), "success")
            case Switch.STORE_CONFIGURATION:
                return badge(_("See store configuration"))
        return badge(_("On"), "success") if wording.enabled else badge(_("Off"), "danger")

    @display(description=_("Wording"))
    def words(self, wording: Wording) -> str:
        return str(_("Your own") if wording.subject or wording.body else _("Standard"))

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_delete_permission(self, request: HttpRequest, obj: Wording | None = None) -> bool:
        return False

    def get_fields(self, request: HttpRequest, obj: Any = None) -> tuple[str, ...]:
        if not self.has_change_permission(request):
            return ("when", "switch", "words")
        return ("enabled" if obj.kind in SWITCHABLE else "switch", "subject", "body")

    def get_readonly_fields(self, request: HttpRequest, obj: Wording | None = None) -> tuple[str, ...]:
        return ("when", "switch", "words")

    def changelist_view(self, request: HttpRequest, extra_context: dict[str, Any] | None = None) -> HttpResponse:
        list_every_kind()
        return super().changelist_view(request, extra_context)

    def render_change_form(self, request: HttpRequest, context: dict[str, Any], **options: Any) -> HttpResponse:
        wording = options["obj"]
        context["placeholders"] = [f"{{{name}}}" for name in KINDS[wording.kind].placeholders]
        context["letter"] = preview(kind=wording.kind, subject=wording.subject, body=wording.body)
        return super().render_change_form(request, context, **options)

    def save_model(self, request: HttpRequest, obj: Wording, form: WordingForm, change: bool) -> None:
        words = {"subject": obj.subject, "body": obj.body}
        reword(kind=obj.kind, enabled=obj.enabled, now=timezone.now(), actor=actor_of(request), **words)

    def get_urls(self) -> list[URLPattern]:
        view = self.admin_site.admin_view(require_POST(self.preview_view))
        return [path("<str:object_id>/preview/", view, name="notifications_wording_preview"), *super().get_urls()]

    def preview_view(self, request: HttpRequest, object_id: str) -> HttpResponse:
        """The form as it stands, unsaved."""
        if not self.has_view_permission(request):
            raise PermissionDenied
        form = WordingForm(request.POST, instance=find(self, request, object_id))
        letter = preview(kind=form.instance.kind, **form.cleaned_data) if form.is_valid() else None
        return render(request, "admin/notifications/letter.html", {"letter": letter, "problems": form.errors})
