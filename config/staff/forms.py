from typing import Any

from django import forms
from django.contrib.auth.models import User
from django.contrib.auth.signals import user_login_failed
from unfold.forms import AuthenticationForm
from unfold.widgets import UnfoldAdminPasswordWidget, UnfoldAdminTextInputWidget

from config.staff import two_step


def _code_field(**options: Any) -> forms.CharField:
    widget = UnfoldAdminTextInputWidget({"autocomplete": "one-time-code", "autocapitalize": "none"})
    return forms.CharField(max_length=30, widget=widget, **options)


class SignInForm(AuthenticationForm):
    code = _code_field(required=False, help_text="Only with two-step sign-in: from your app, or a recovery code.")

    def confirm_login_allowed(self, user: Any) -> None:
        super().confirm_login_allowed(user)
        if not two_step.is_on(user):
            return
        if not (code := self.cleaned_data.get("code")):
            raise forms.ValidationError("This account uses two-step sign-in. Enter your password with a code.")
        user.otp_device = two_step.device_that_accepts(user, code)
        if user.otp_device is None:
            # It counts towards the lockout, as a wrong password does.
            user_login_failed.send(__name__, credentials={"username": user.get_username()}, request=self.request)
            raise forms.ValidationError(two_step.WRONG_CODE)


class OwnPasswordForm(forms.Form):
    password = forms.CharField(
        label="Your password", strip=False, widget=UnfoldAdminPasswordWidget({"autocomplete": "current-password"})
    )

    def __init__(self, person: User, *args: Any) -> None:
        super().__init__(*args)
        self.person = person

    def clean_password(self) -> None:
        if not self.person.check_password(self.cleaned_data["password"]):
            raise forms.ValidationError("That is not your password.")


class EnrolForm(OwnPasswordForm):
    code = _code_field(label="The code that the app shows")
