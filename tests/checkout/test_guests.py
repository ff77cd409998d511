from datetime import timedelta
from importlib import import_module

import pytest
from django.apps import apps

from ordering.services.checkout import Buyer, SavedToken
from payments.gateways.base import SavedMethod
from payments.models import PaymentMethod
from payments.services.methods import remove_method
from subscriptions.services.customers import edit_customer
from tests.admin.staff import Staff
from tests.api.helpers import Api
from tests.checkout.helpers import BY, buy, token
from tests.factories import BOUGHT, fresh, make_customer, make_method, make_subscription

pytestmark = pytest.mark.django_db


def as_guest(email="shopper@example.com", **values):
    return buy(customer=Buyer(email=email, is_guest=True), **{"payment": token("tok_guest")} | values).order


def by_api(order):
    Api().patch(f"customers/{order.customer.public_id}/", {"is_guest": False})


def by_staff(order):
    Staff.with_every_permission().open(order.customer).click("Change").send(is_guest=None)


def by_a_checkout_that_names_the_card(order):
    buy(payment=order.payment_method)


@pytest.mark.parametrize("open_account", [by_api, by_staff, by_a_checkout_that_names_the_card])
def test_an_account_never_inherits_a_guests_card(open_account):
    order = as_guest()
    open_account(order)
    assert (fresh(order.customer).is_guest, fresh(order.payment_method).is_reusable) == (False, False)


def test_the_account_holder_can_give_the_same_token_again():
    as_guest()
    assert buy(payment=token("tok_guest")).order.payment_method.is_reusable


def test_a_guest_neither_brings_back_nor_changes_a_saved_card():
    owner = make_customer()
    card = remove_method(make_method(owner, "tok_own"), **BY)
    as_guest(owner.email, payment=SavedToken(method=SavedMethod(token="tok_own", customer="cus_guest")))
    assert (fresh(card).removed_at, fresh(card).gateway_customer) == (BOUGHT, "")


def test_a_deleted_card_that_is_given_for_one_payment_is_not_saved_again():
    owner = make_customer()
    remove_method(make_method(owner, "tok_own"), **BY)
    assert not make_method(owner, "tok_own", reusable=False).is_reusable


def test_the_upgrade_retires_inherited_cards_that_the_account_has_not_used():
    later = BOUGHT + timedelta(days=1)
    orders = {name: as_guest(payment=token(name)) for name in ("idle", "subscribed", "given_again")}
    as_guest("still@example.com", payment=token("still_a_guest"))
    customer = edit_customer(orders["idle"].customer, is_guest=False, actor="test", now=later)
    PaymentMethod.objects.update(is_reusable=True)
    make_subscription(customer=customer, payment_method=orders["subscribed"].payment_method)
    buy(payment=token("given_again"), now=later)

    import_module("ordering.migrations.0002_guests_cards").retire_guests_cards(apps, None)

    assert [method.token for method in PaymentMethod.objects.filter(is_reusable=False)] == ["idle"]
