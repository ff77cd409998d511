"""Every list, add and change page opens on the demo shop, for each kind of staff."""

import time_machine
from django.contrib import admin
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import NoReverseMatch, reverse

from config.backoffice.sidebar import GROUPS, PARTS
from ordering.demo import seed_demo
from ordering.models import AuditRun
from subscriptions.admin.shared import list_url, page_url
from tests.dashboard.test_bulk_work import queue, run
from tests.factories import DUE, configure
from tests.staff.helpers import person, signed_in

MOST_QUERIES = 50


def pages():
    yield from (reverse(f"admin:{name}") for name in ("index", "forecast", "two_step", "bulk_reprice", "bulk_swap"))
    for model in admin.site._registry:
        yield list_url(model)
        rows = model._default_manager.order_by("pk")
        try:
            yield reverse(f"admin:{model._meta.app_label}_{model._meta.model_name}_add")
            yield from map(page_url, {rows.first(), rows.last()} - {None})
        except NoReverseMatch:
            continue  # It has a single page.


def test_every_page_opens_in_few_queries_and_carries_the_banner(db):
    with time_machine.travel(DUE, tick=False):
        seed_demo(now=DUE, subscribers=20)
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
