import pytest
from django.contrib.auth.models import Permission

from ordering.models import Connection, ProductListing
from tests.stores.fakes.server import SECRET
from tests.stores.helpers import only

PAGE = "/admin/ordering/connection/"


def press(client, button, connector):
    return client.post(PAGE, {"connector": connector, button: ""}, follow=True).text


def test_it_lists_every_connector_with_what_is_missing(admin_client, settings):
    settings.STORES = {**settings.STORES, "mine": "no_such_module.Store"}

    page = admin_client.get(PAGE).text

    assert all(text in page for text in ("Stripe", "STRIPE_SECRET_KEY", "Magento", "MAGENTO_URL", "Not installed"))
    assert all(
        f"{settings.SITE_URL}/{path}/" in page for path in ("stores/webhooks/shopify", "payments/webhooks/stripe")
    )
    assert "webhooks/magento" not in page
    assert "not installed" in press(admin_client, "test", "store:mine")


@only("shopify")
def test_the_test_button_reports_both_ways_and_shows_no_credential(fake, admin_client):
    passed = press(admin_client, "test", f"store:{fake.name}")
    fake.secret = "rotated"
    failed = press(admin_client, "test", f"store:{fake.name}")

    assert ("Working" in passed, "Needs attention" in passed) == (True, False)
    assert all(text in failed for text in ("Needs attention", "refused our credentials"))
    assert SECRET not in passed + failed


def test_a_gateway_can_be_tested(admin_client):
    press(admin_client, "test", "gateway:sandbox")

    assert Connection.objects.get(role="gateway", name="sandbox").test_passed


@only("woocommerce")
def test_sync_now_copies_the_catalogue(fake, admin_client):
    assert "Products on sale: 3" in press(admin_client, "sync", "store:woocommerce")

    listing = ProductListing.objects.get(product__sku="COFFEE")
    for path in ("?store=woocommerce", f"{listing.pk}/change/"):
        page = admin_client.get(f"/admin/ordering/productlisting/{path}").text
        assert all(text in page for text in ("Beans &amp; Co - Dark", "$20.00"))


@pytest.mark.parametrize(
    ("permissions", "statuses"), [([], (403, 403)), (["view"], (200, 403)), (["change"], (200, 302))]
)
def test_looking_and_testing_each_need_their_permission(client, django_user_model, permissions, statuses):
    user = django_user_model.objects.create_user("clerk", is_staff=True)
    user.user_permissions.set(Permission.objects.filter(codename__in=[f"{verb}_connection" for verb in permissions]))
    client.force_login(user)

    assert (client.get(PAGE).status_code, client.post(PAGE, {"connector": "gateway:sandbox"}).status_code) == statuses
