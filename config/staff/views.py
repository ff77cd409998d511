"""The page on which each person turns their own two-step sign-in on and off."""

from base64 import b32encode
from typing import Any, cast

import django_otp
import segno
from django.contrib import admin, messages
from django.contrib.auth.models import User
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.template.response import TemplateResponse
from django.utils import timezone

from config.staff import two_step
from config.staff.forms import EnrolForm, OwnPasswordForm
from config.staff.log import log_change
from notifications.admin.base import actor_of
from notifications.common.errors import Refused


def two_step_page(request: HttpRequest) -> HttpResponse:
    person = cast(User, request.user)
    return _manage(request, person) if two_step.is_on(person) else _enrol(request, person)


def _enrol(request: HttpRequest, person: User) -> HttpResponse:
    device, form = two_step.device_to_enrol(person), EnrolForm(person, request.POST or None)
    if form.is_valid():
        try:
            codes = two_step.turn_on(device, form.cleaned_data["code"])
        except Refused as refusal:
            form.add_error(refusal.field, refusal.message)
        else:
            django_otp.login(request, device)
            _log(request, "Turned on two-step sign-in.")
            return _page(request, codes=codes)
    picture = segno.make(device.config_url).svg_data_uri(scale=4, light="#fff")
    return _page(request, form=form, picture=picture, key=b32encode(device.bin_key).decode())


def _manage(request: HttpRequest, person: User) -> HttpResponse:
    form = OwnPasswordForm(person, request.POST or None)
    if form.is_valid() and "new_codes" in request.POST:
        _log(request, "Made new recovery codes.")
        return _page(request, codes=two_step.new_recovery_codes(person))
    if form.is_valid() and "turn_off" in request.POST:
        two_step.turn_off(person)
        _log(request, "Turned off two-step sign-in.")
        messages.success(request, "Two-step sign-in is off.")
        return redirect("admin:index")
    return _page(request, form=form, codes_left=two_step.recovery_codes_left(person))


def _log(request: HttpRequest, what: str) -> None:
    log_change(cast(User, request.user), what, actor=actor_of(request), now=timezone.now())


def _page(request: HttpRequest, **context: Any) -> HttpResponse:
    context |= {**admin.site.each_context(request), "title": "Two-step sign-in"}
    return TemplateResponse(request, "admin/staff/two_step.html", context)
