from typing import Any

from django import forms

from subscriptions.models import ADDRESS_FIELDS
from subscriptions.rules import addresses


class ChecksAddress(forms.BaseForm):
    """For a form with fields named as in `ADDRESS_FIELDS`. It refuses an impossible address beside its field."""

    NEEDED_IN_SOME_COUNTRIES = ("region", "postcode")  # Pages do not call these optional.

    @property
    def typed_address(self) -> dict[str, str]:
        return {name: self.cleaned_data[name] for name in ADDRESS_FIELDS if name in self.cleaned_data}

    def clean(self) -> dict[str, Any] | None:
        cleaned = super().clean()
        if self.cleaned_data.get("country"):
            for name, problem in addresses.problems(self.typed_address).items():
                if not self.has_error(name):
                    self.add_error(name, problem)
        return cleaned
