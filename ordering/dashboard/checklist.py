"""The steps from an empty store to its first subscription."""

from typing import NamedTuple

from django.conf import settings
from django.urls import reverse

from payments.default_gateway import real_gateways
from payments.gateways import SANDBOX
from subscriptions.admin.shared import list_url, page_url
from subscriptions.models import Market, Product, StoreConfiguration


class Step(NamedTuple):
    label: str
    advice: str
    is_done: bool
    url: str = ""


def steps(store: StoreConfiguration) -> list[Step]:
    is_named = store.name != StoreConfiguration().name
    has_gateway = len(real_gateways()) == 1 or Market.objects.exclude(gateway=SANDBOX).exists()
    return [
        Step("Name your store", "Give it your time zone, logo and colour too.", is_named, page_url(store)),
        Step("Add staff contacts", "They are alerted to every failure.", bool(store.staff_emails), page_url(store)),
        Step(
            "Set up email",
            "Set EMAIL_URL or EMAIL_PROVIDER, and restart. Until then mail is kept here, and not sent.",
            settings.EMAIL_IS_SENT,
        ),
        Step(
            "Connect a payment gateway",
            "Until then cards go to the sandbox, which moves no money. With several, choose one for each market.",
            has_gateway,
            reverse("admin:ordering_connection_changelist"),
        ),
        Step("Add a product", "An import also adds those that it names.", Product.objects.exists(), list_url(Product)),
        Step(
            "Bring in your first subscription",
            "Import a file, add one by hand, or send a checkout order to the API.",
            False,
            reverse("admin:subscriptions_subscription_changelist"),
        ),
    ]
