"""The steps of an import that staff take: upload, map the columns, choose, and confirm."""

from dataclasses import replace
from typing import Any

from django import forms
from django.http import HttpResponse
from django.shortcuts import redirect

from notifications.common.errors import Refused
from subscriptions.admin.shared import Action, Visit, date_field, list_url, page_url
from subscriptions.importing import files, uploads
from subscriptions.importing.choices import Choices, DateOrder, DecimalMark, Overdue, Question
from subscriptions.importing.formats import FORMATS
from subscriptions.importing.problems import printable
from subscriptions.models import Import
from subscriptions.services.checks import LAST_YEAR

_FROM_THE_FILE = ("", "Tell from the file")
_CODE_PAGES = {
    "cp1252": "Western European",
    "cp1250": "Central European",
    "cp1257": "Baltic",
    "cp1254": "Turkish",
    "cp1251": "Cyrillic",
    "cp1253": "Greek",
    "cp1255": "Hebrew",
    "cp1256": "Arabic",
    "cp874": "Thai",
    "cp932": "Japanese",
    "gbk": "Simplified Chinese",
    "cp950": "Traditional Chinese",
    "cp949": "Korean",
    "mac_roman": "Western European, from a Mac",
}


class Step(Action[Import]):
    permission = "subscriptions.add_import"

    @classmethod
    def applies(cls, subject: Import, visit: Visit) -> bool:
        return subject.status in (Import.Status.CHECKED, Import.Status.STOPPED)

    @property
    def choices(self) -> Choices:
        return Choices.from_json(self.row.choices)


class Upload(Step):
    slug, label, submit = "upload", "Import subscriptions", "Upload and check"
    explanation = (
        "Nothing is imported until you have seen a preview and confirmed it. Files from WooCommerce Subscriptions "
        "and Shopify Subscriptions, Recharge's import template and our own export are recognised. For any other "
        "table, you say which column is which."
    )

    file = forms.FileField(help_text=f"CSV, TSV or xlsx, up to {files.MOST_BYTES // 1_000_000} MB.")
    customers = forms.FileField(
        label="Customers file", required=False, help_text="Only for Shopify, whose contracts have no email addresses."
    )
    encoding = forms.ChoiceField(
        choices=[_FROM_THE_FILE, *((code, f"{name} ({code})") for code, name in _CODE_PAGES.items())], required=False
    )
    sheet = forms.CharField(required=False, help_text="Only if several sheets of a workbook hold subscriptions.")

    def perform(self) -> HttpResponse:
        file, customers = self.cleaned_data["file"], self.cleaned_data["customers"]
        for each in filter(None, (file, customers)):
            files.check_size(each.size)
        try:
            upload = uploads.upload_file(
                name=file.name,
                content=file.read(),
                customers=customers.read() if customers else None,
                choices=Choices(encoding=self.cleaned_data["encoding"], sheet=self.cleaned_data["sheet"]),
                **self.by,
            )
        except Refused as refusal:
            hint = f" Choose {refusal.answers}." if isinstance(refusal, Question) else ""
            raise Refused(printable(refusal.message + hint), field=refusal.field or "file") from refusal
        return redirect(page_url(upload))


class MapColumns(Step):
    slug, label, submit = "columns", "Change the columns", "Check again"
    explanation = "Say which column holds each field. A fixed value fills a field wherever the file leaves it empty."

    def prepare(self) -> None:
        try:
            source = self.source = uploads.source_of(self.row)
        except Refused:
            self.names: list[str] = []
            return
        self.format_label = source.format.label
        table, self.names = source.table, list(source.format.columns)
        examples = table.examples()
        columns = [
            (f"#{index + 1}", f"{table.name_of(index)[:40]} — {printable(example)[:30]}".removesuffix(" — "))
            for index, example in enumerate(examples)
        ]
        for name in self.names:
            self.fields[f"column-{name}"] = forms.ChoiceField(
                choices=[("", "No column"), *columns],
                initial=f"#{source.mapping[name] + 1}" if name in source.mapping else "",
                required=False,
                widget=forms.Select({"aria-label": f"Column for {name}"}),
            )
            self.fields[f"fixed-{name}"] = forms.CharField(
                initial=source.choices.fixed.get(name),
                max_length=255,
                required=False,
                widget=forms.TextInput({"aria-label": f"Fixed value for {name}"}),
            )

    def sections(self) -> dict[str, list[dict[str, Any]]]:
        """What must be there comes first, then what the file has, then the rest."""
        sections: dict[str, list[dict[str, Any]]] = {"missing": [], "used": [], "other": []}
        for name in self.names:
            is_used = name in self.source.mapping or name in self.source.choices.fixed
            section = "missing" if name in self.source.missing_fields else "used" if is_used else "other"
            sections[section].append({"name": name, "column": self[f"column-{name}"], "fixed": self[f"fixed-{name}"]})
        return sections

    def perform(self) -> str:
        columns = {name: self.cleaned_data[f"column-{name}"] for name in self.names}
        fixed = {name: value for name in self.names if (value := self.cleaned_data[f"fixed-{name}"])}
        uploads.check_again(self.row, choices=replace(self.choices, columns=columns, fixed=fixed), **self.by)
        return ""


class ChooseOptions(Step):
    slug, label, submit = "options", "Change the options", "Check again"

    cut_over = date_field(
        label="Cut-over date",
        required=False,
        help_text="The old system bills everything before this day. Earlier dates move on along their schedule.",
    )
    overdue = forms.ChoiceField(label="If a row's date is already past", choices=Overdue, required=False)
    dates = forms.ChoiceField(label="Dates", choices=[_FROM_THE_FILE, *DateOrder.choices], required=False)
    decimal = forms.ChoiceField(label="Decimal mark", choices=[_FROM_THE_FILE, *DecimalMark.choices], required=False)
    format = forms.ChoiceField(
        choices=[_FROM_THE_FILE, *((name, format.label) for name, format in FORMATS.items())],
        required=False,
        help_text="Another format has other fields, so its columns are matched afresh.",
    )

    def prepare(self) -> None:
        self.initial = vars(self.choices)

    def perform(self) -> str:
        choices = replace(self.choices, **self.values())
        if choices.cut_over and not 1970 < choices.cut_over.year <= LAST_YEAR:
            raise Refused(f"The year must be from 1971 to {LAST_YEAR}.", field="cut_over")
        if choices.format != self.choices.format:
            choices = replace(choices, columns={}, fixed={})
        uploads.check_again(self.row, choices=choices, **self.by)
        return ""


class Confirm(Step):
    slug, label, title, variant = "confirm", "Import", "Import this file?", "primary"

    checked_at = forms.DateTimeField(widget=forms.HiddenInput)

    @classmethod
    def applies(cls, subject: Import, visit: Visit) -> bool:
        return subject.status == Import.Status.CHECKED and bool(subject.report["subscriptions"])

    def prepare(self) -> None:
        self.initial = {"checked_at": self.row.changed_at.isoformat()}
        if bad := self.row.report.get("bad"):
            label = f"Leave out the subscriptions that have problems ({bad:,})"
            self.fields["skip_bad_rows"] = forms.BooleanField(label=label, required=False)

    def explain(self) -> str:
        return (
            f"Subscriptions to be added: {self.row.report.get('subscriptions', 0):,}. Importing charges and mails "
            "nobody, but each active one is billed from its next date, so stop the old system from billing it too."
        )

    def perform(self) -> str:
        values = self.cleaned_data
        uploads.confirm(
            self.row, checked_at=values["checked_at"], skip_bad_rows=values.get("skip_bad_rows", False), **self.by
        )
        return ""


class Discard(Step):
    slug, label, title, variant = "discard", "Discard", "Discard this file?", "danger"
    explanation = "Our copy is deleted. Nothing has been imported from it."

    def perform(self) -> HttpResponse:
        uploads.discard(self.row)
        self.succeed("The file was discarded.")
        return redirect(list_url(Import))
