"""What holds for all the pages of the shop's own models."""

import pytest
from django.apps import apps
from django.contrib import admin
from django.db import connection
from django.test.utils import CaptureQueriesContext

from notifications.models import Event
from ordering.models import Order, StockLevel, StockLocation, TaxRate
from ordering.services.copies import request_copy, run_due_copies
from subscriptions.admin.shared import OverviewAdmin, list_url, page_url
from subscriptions.models import ErrorClass, ErrorCodeMapping
from tests.admin.staff import Staff
from tests.factories import DUE, make_customer, make_product, make_subscription, sweep

pytestmark = pytest.mark.usefixtures("staff")
MODELS = {
    "ordering": "Order OrderCopy ShippingMethod StockLocation TaxRate",
    "subscriptions": "Customer ErrorClass ErrorCodeMapping Interval Market Product RetryPolicy StoreConfiguration "
    "Subscription SubscriptionModel Timetable",
}
ADMINS = [admin.site.get_model_admin(apps.get_model(app, name)) for app in MODELS for name in MODELS[app].split()]
MARKUP = "<script>alert(1)</script>"


def stock_the_shop(count):
    for _ in range(count):
        product = make_product(name=MARKUP, tracks_stock=True)
        StockLevel.objects.create(product=product, location=StockLocation.objects.first(), quantity=5)
        customer = make_customer(name=MARKUP)
        make_subscription(customer=customer, product=product)
        TaxRate.objects.create(name=MARKUP, country="US", region=product.sku, percent=5)
        ErrorCodeMapping.objects.create(connector="sandbox", code=product.sku, error_class=ErrorClass.objects.first())
    sweep()
    for order in Order.objects.filter(kind="recurring", copies=None):
        request_copy(order, actor="test", now=DUE)
    run_due_copies(lambda: DUE)


def statements(staff, url):
    with CaptureQueriesContext(connection) as captured:
        response = staff.client.get(url)
    assert response.status_code == 200, url
    assert MARKUP not in response.content.decode(), url
    return [query["sql"] for query in captured]


def test_pages_open_and_lists_cost_the_same_for_few_rows_as_for_many(staff):
    stock_the_shop(1)
    few = {model_admin: len(statements(staff, list_url(model_admin.model))) for model_admin in ADMINS}
    stock_the_shop(5)
    for model_admin in ADMINS:
        model = model_admin.model
        listing = statements(staff, list_url(model))
        assert len(listing) <= few[model_admin], model
        if isinstance(model_admin, OverviewAdmin):
            assert not [sql for sql in listing if f'"__count" FROM "{model._meta.db_table}"' in sql]
        assert len(statements(staff, page_url(model.objects.order_by("pk").last()))) < 45, model
        assert staff.client.get(f"{list_url(model)}add/").status_code in (200, 403)


def test_someone_who_only_views_can_do_nothing():
    stock_the_shop(1)
    viewer, logged = Staff.who_only_views(), Event.objects.count()
    for model_admin in ADMINS:
        row = model_admin.model.objects.first()
        page = viewer.open(row)
        assert (page.status, "/do/" in page.html) == (200, False), row
        forms = (page_url(row), f"{list_url(type(row))}add/", page_url(row).replace("change", "delete"))
        for url in (*forms, *(action.url_for(row) for action in model_admin.row_actions)):
            assert viewer.forge(url).status_code == 403, url
    assert Event.objects.count() == logged


def test_an_action_needs_a_post_with_its_token(staff):
    subscription = make_subscription()
    url = staff.start(subscription, "cancel").url
    assert staff.client.post(url).status_code == 403
    assert staff.forge(page_url(subscription), status="cancelled").status_code == 403
    subscription.refresh_from_db()
    assert subscription.status == "active"
