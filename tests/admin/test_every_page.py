"""What holds for all the admin's pages."""

import pytest
from django.apps import apps
from django.contrib import admin
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import NoReverseMatch, reverse

from config.backoffice.sidebar import GROUPS, PARTS
from notifications.models import Event
from ordering.demo import history, seed_demo, stories
from ordering.demo.catalogue import MONTHLY_LICENCE
from ordering.models import AuditRun, Order, StockLevel, StockLocation, TaxRate
from ordering.services.copies import request_copy, run_due_copies
from subscriptions.admin.shared import OverviewAdmin, list_url, page_url
from subscriptions.models import ErrorClass, ErrorCodeMapping, Product
from tests.admin.staff import Staff
from tests.dashboard.test_bulk_work import queue, run
from tests.factories import DUE, configure, make_customer, make_product, make_subscription, sweep
from tests.staff.helpers import person, signed_in

pytestmark = pytest.mark.usefixtures("staff")
MODELS = {
    "ordering": "Order OrderCopy ShippingMethod StockLocation TaxRate",
    "subscriptions": "Customer ErrorClass ErrorCodeMapping Interval Market Product RetryPolicy StoreConfiguration "
    "Subscription SubscriptionModel Timetable",
}
ADMINS = [admin.site.get_model_admin(apps.get_model(app, name)) for app in MODELS for name in MODELS[app].split()]
MOST_QUERIES = 50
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


def test_lists_cost_the_same_for_few_rows_as_for_many_and_markup_stays_text(staff):
    stock_the_shop(1)
    few = {model_admin: len(statements(staff, list_url(model_admin.model))) for model_admin in ADMINS}
    stock_the_shop(5)
    for model_admin in ADMINS:
        model = model_admin.model
        listing = statements(staff, list_url(model))
        assert len(listing) <= few[model_admin], model
        if isinstance(model_admin, OverviewAdmin):
            assert not [sql for sql in listing if f'"__count" FROM "{model._meta.db_table}"' in sql]
        statements(staff, page_url(model.objects.order_by("pk").last()))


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


def pages():
    yield from (
        reverse(f"admin:{name}") for name in ("index", "forecast", "leaving", "two_step", "bulk_reprice", "bulk_swap")
    )
    for model in admin.site._registry:
        yield list_url(model)
        rows = model._default_manager.order_by("pk")
        try:
            yield reverse(f"admin:{model._meta.app_label}_{model._meta.model_name}_add")
            yield from map(page_url, {rows.first(), rows.last()} - {None})
        except NoReverseMatch:
            continue  # It has a single page.


def test_every_page_opens_in_few_queries_and_carries_the_banner(clock, monkeypatch):
    # Four weeks of a small cast fill the lists, in a fraction of the whole demo's time.
    cast = (
        stories.Story(25, MONTHLY_LICENCE),
        stories.Story(22, interval="weekly", twists=((12, "refund"), (3, "soft_decline"))),
        stories.Story(3, is_placed=False),
    )
    monkeypatch.setattr(stories, "CAST", cast)
    monkeypatch.setattr(history, "HISTORY_DAYS", 28)
    clock.move_to(DUE)
    seed_demo(now=DUE, subscribers=len(cast))
    configure(automatic_ordering=False)
    AuditRun.objects.create(at=DUE, breach_count=1, breaches=["A breach."])
    queue("retry")
    run()
    for user in (person(username="root", is_superuser=True), person("Read-only")):
        client = signed_in(user)
        sidebar = client.get("/admin/").context["sidebar_navigation"]
        offered = {item["link"] for group in sidebar for item in group["items"]}
        for url in [*pages()]:
            with CaptureQueriesContext(connection) as queries:
                response = client.get(url, follow=True)
            may_refuse = url.endswith("/add/") or not (user.is_superuser or url in offered or "/change/" in url)
            if response.status_code == 403 and (may_refuse or "/auth/" in url):
                continue
            assert response.status_code == 200, (user, url)
            assert len(queries) <= MOST_QUERIES * (1 + len(response.redirect_chain)), (user, url)
            assert b"Automatic ordering is off." in response.content, url
        assert (list_url(type(user)) in offered) == user.is_superuser


def test_the_sidebar_has_a_place_for_every_list():
    placed = {label for lists in GROUPS.values() for label in lists}
    assert placed | PARTS == {model._meta.label for model in admin.site._registry}


def test_a_search_field_refuses_what_is_not_an_id(staff):
    subscription = make_subscription()
    assert "Select a valid choice" in staff.do(subscription, "add-product", product="tea").text
    assert "Select a valid choice" in staff.open(make_product()).send(renewal_product="tea").text


def test_an_empty_list_says_whether_a_search_emptied_it(staff):
    products = list_url(Product)
    assert staff.open(products).click("Add product").url == f"{products}add/"
    assert "Nothing matches. Show all products" in staff.open(products, q="tea").text
