"""Two-step sign-in: an authenticator app, and recovery codes for when it is lost."""

from django.contrib.auth.models import User
from django.db import transaction
from django_otp import verify_token
from django_otp.models import Device
from django_otp.plugins.otp_static.models import StaticDevice, StaticToken
from django_otp.plugins.otp_totp.models import TOTPDevice

from notifications.common.errors import Refused

RECOVERY_CODES = 10
WRONG_CODE = "That code is wrong, or has been used. Wait for the next one, and try again."


def is_on(person: User) -> bool:
    return bool(TOTPDevice.objects.filter(user=person, confirmed=True).exists())


def device_to_enrol(person: User) -> TOTPDevice:
    waiting = {"user": person, "confirmed": False}
    return TOTPDevice.objects.filter(**waiting).first() or TOTPDevice.objects.create(name="App", **waiting)


def turn_on(device: TOTPDevice, code: str) -> list[str]:
    """Returns the recovery codes."""
    if not verify_token(device.user, device.persistent_id, _plain(code)):
        raise Refused(WRONG_CODE, field="code")
    with transaction.atomic():
        TOTPDevice.objects.filter(pk=device.pk).update(confirmed=True)
        return new_recovery_codes(device.user)


def turn_off(person: User) -> None:
    with transaction.atomic():
        for model in (TOTPDevice, StaticDevice):
            model.objects.filter(user=person).delete()


def new_recovery_codes(person: User) -> list[str]:
    codes = [StaticToken.random_token() for _ in range(RECOVERY_CODES)]
    with transaction.atomic():
        device, _ = StaticDevice.objects.get_or_create(user=person, name="Recovery codes")
        device.token_set.all().delete()
        StaticToken.objects.bulk_create(StaticToken(device=device, token=code) for code in codes)
    return codes


def recovery_codes_left(person: User) -> int:
    return int(StaticToken.objects.filter(device__user=person).count())


def device_that_accepts(person: User, code: str) -> Device | None:
    """Each code works once."""
    code = _plain(code)
    model = TOTPDevice if len(code) == 6 else StaticDevice
    device = model.objects.filter(user=person, confirmed=True).first()
    return verify_token(person, device.persistent_id, code) if device else None


def _plain(code: str) -> str:
    return "".join(code.lower().split())
