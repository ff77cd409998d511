"""The merchant's own words for each email."""

from datetime import datetime

from django.db import transaction
from django.utils.translation import gettext as _

from notifications.common.errors import Refused
from notifications.kinds import KINDS, SWITCHABLE
from notifications.mail.compose import Letter, Words, compose, standard_words
from notifications.mail.placeholders import check_wording
from notifications.mail.values import sample_values
from notifications.models import Wording
from notifications.profile import current_profile
from notifications.services.edits import save_and_log


def list_every_kind() -> None:
    """Make sure that each kind of email has a row to edit."""
    missing = KINDS.keys() - set(Wording.objects.values_list("kind", flat=True))
    Wording.objects.bulk_create([Wording(kind=kind) for kind in KINDS if kind in missing], ignore_conflicts=True)


def preview(*, kind: str, subject: str, body: str) -> Letter:
    values = {name: value for name, value in sample_values().items() if name in KINDS[kind].placeholders}
    return compose(kind, Words(subject, body), values, current_profile())


@transaction.atomic
def reword(*, kind: str, subject: str, body: str, enabled: bool, now: datetime, actor: str) -> Wording:
    subject, body = subject.strip(), "\n".join(body.strip().splitlines())
    check_wording(KINDS[kind], subject=subject, body=body)
    if not enabled and kind not in SWITCHABLE:
        raise Refused(_("This email cannot be switched off here."), field="enabled")
    # The standard words are stored as blanks, so that they go on following upgrades and the store's language.
    standard = standard_words(kind)
    wanted = {
        "subject": "" if subject == standard.subject else subject,
        "body": "" if body == standard.body else body,
        "enabled": enabled,
    }
    wording, _created = Wording.objects.select_for_update().get_or_create(kind=kind)
    summary = f"Changed the email “{wording}”."
    save_and_log(wording, wanted, event_type="email.reworded", summary=summary, now=now, actor=actor)
    return wording
