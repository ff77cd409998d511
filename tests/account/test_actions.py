from datetime import date
from decimal import Decimal

import pytest
from babel.messages import Catalog
from babel.messages.mofile import write_mo

from notifications.models import Event
from subscriptions.models import Market, Product, Subscription
from subscriptions.services.items import add_item
from tests.account.helpers import captured, declined_delivery, hidden_fields, link_to, page, post, read, sign_in, submit
from tests.factories import (
    BOUGHT,
    DUE,
    at,
    configure,
    events,
    fresh,
    make_interval,
    make_licence,
    make_product,
    make_subscription,
    sweep,
)

SEEN = {"run_at": DUE.isoformat()}
ADDRESS = {"name": "Test Customer", "address1": "2 Other Road", "city": "Leeds", "postcode": "LS1 1UR", "country": "GB"}


def item_page(subscription, item):
    return f"{page('add-item', subscription)}{item.public_id}/"


def test_a_double_click_skips_once_and_the_skip_can_be_undone(client, subscription):
    for _ in range(2):
        text = post(client, page("skip", subscription), **SEEN)
        assert "The order of July 12, 2027 is skipped" in text
        assert "Next order on August 12, 2027" in text
    assert [event.actor for event in events(subscription, "subscription.skipped")] == ["customer"]
    assert "Next order on July 12, 2027" in post(client, page("undo-skip", subscription))


def test_a_stale_page_skips_nothing_and_says_so(client, subscription):
    sweep()
    assert "nothing was skipped" in post(client, page("skip", subscription), **SEEN)
    assert "out of date" in post(client, page("skip", subscription), run_at="soon")
    assert fresh(subscription).next_run_at == at("2027-08-12 06:00")


def test_a_double_click_orders_once(client, subscription):
    assert "Total$30.00" in read(client, page("order-now", subscription))
    assert "is paid" in post(client, page("order-now", subscription), **SEEN)
    assert "Nothing more was ordered" in post(client, page("order-now", subscription), **SEEN)
    assert captured() == ["30.00"]


def test_ordering_now_charges_only_the_total_that_was_shown(client, subscription):
    url = page("order-now", subscription)
    shown = hidden_fields(client.get(url))
    subscription.items.update(quantity=2)
    assert "The total has changed" in post(client, url, **shown)
    submit(client, url)
    assert captured() == ["60.00"]


def test_a_refusal_is_in_the_stores_language(client, subscription, settings, tmp_path):
    catalogue, folder = Catalog("de"), tmp_path / "de" / "LC_MESSAGES"
    catalogue.add("The date must be today or later.", "Frühestens heute.")
    folder.mkdir(parents=True)
    with (folder / "django.mo").open("wb") as file:
        write_mo(file, catalogue)
    settings.LOCALE_PATHS = [tmp_path]
    configure(locale="de_DE")
    assert "Frühestens heute." in post(client, page("date", subscription), next_date="2027-01-01")


def test_pause_and_resume(client, subscription):
    assert "today or later" in post(client, page("pause", subscription), until="2027-01-01")
    text = post(client, page("pause", subscription), until="2027-09-01")
    assert "Paused until September 1, 2027 The first order after that is on September 12, 2027." in text
    assert "Next order on July 12, 2027" in post(client, page("resume", subscription))


def test_cancelling_offers_a_break_and_needs_no_reason(client, subscription):
    assert "Skip the next order Pause" in read(client, page("cancel", subscription))
    assert "Your subscription is cancelled" in post(client, page("cancel", subscription))
    assert "Resume subscription" in post(client, page("cancel", subscription))
    assert len(events(subscription, "subscription.cancelled")) == 1


def test_an_order_link_cancels_with_a_reason_and_resumes(client, time_machine):
    subscription, order = declined_delivery(time_machine)
    block = f"{link_to(order)}subscriptions/{subscription.public_id}/"
    assert "Cancelled on July 12, 2027" in post(client, f"{block}cancel/", reason="Too much tea")
    assert fresh(subscription).status_reason == "Too much tea"
    assert "Next order on August 12, 2027" in post(client, f"{block}resume/")


def test_whoever_cancels_during_a_payment_is_told(client, subscription):
    Subscription.objects.update(in_flight=True)
    assert "is cancelled. A payment had already begun" in post(client, page("cancel", subscription))


def test_the_page_says_why_it_cannot_be_resumed(client, subscription):
    configure(resumption_enabled=False)
    text = post(client, page("cancel", subscription))
    assert "this store does not resume" in text
    assert "Resume subscription" not in text
    client.post(page("resume", subscription))
    assert fresh(subscription).status == "cancelled"


def test_a_failed_order_is_tried_once_for_each_page_or_skipped(client, time_machine):
    subscription = make_subscription()
    Product.objects.update(tracks_stock=True)
    sweep()
    time_machine.move_to(DUE)
    sign_in(client, subscription.customer)
    assert "Try the order again" in read(client, page("subscription", subscription))
    assert "did not go through" in post(client, page("retry", subscription), failures=1)
    client.post(page("retry", subscription), {"failures": 1})
    assert subscription.orders.get().attempts_count == 2
    assert "Next order on August 12, 2027" in post(client, page("skip-failed", subscription))


def test_date_and_frequency(client, subscription):
    assert "within 10 years" in post(client, page("date", subscription), next_date="9999-12-31")
    client.post(page("date", subscription), {"next_date": date(2027, 7, 20)})
    assert "valid choice" in post(client, page("frequency", subscription), interval=make_interval("hourly").pk)
    text = post(client, page("frequency", subscription), interval=make_interval("weekly").pk)
    assert "July 20, 2027$30.00July 27, 2027$30.00" in text


@pytest.mark.parametrize(("own_price", "weekly", "monthly"), [("30.00", "27.00", "30.00"), ("25.00", "25.00", "25.00")])
def test_a_catalogue_price_follows_the_frequency_and_is_shown_first(client, own_price, weekly, monthly):
    tea, week = make_product("30.00"), make_interval("weekly")
    tea.prices.create(currency="USD", amount=27, interval=week)
    subscription = make_subscription(product=tea, price=own_price)
    sign_in(client, subscription.customer)
    url = page("frequency", subscription)
    assert f"{week}, ${weekly} an order" in read(client, url)
    assert f"Total${weekly}" in post(client, url, interval=week.pk)
    assert f"Total${monthly}" in post(client, url, interval=make_interval("1 month").pk)
    sweep()
    assert captured() == [monthly]


def test_cancelling_and_resuming_does_not_start_a_draft(client):
    draft = make_subscription(active=False)
    sign_in(client, draft.customer)
    client.post(page("date", draft), {"next_date": date(2027, 7, 20)})
    client.post(page("cancel", draft))
    assert "it never started" in post(client, page("resume", draft))
    assert fresh(draft).status == "cancelled"


def test_items_are_added_changed_and_removed_at_catalogue_prices(client, subscription):
    tea, mug, pot = subscription.items.get(), make_product("5.00", name="Mug"), make_product("8.00", name="Pot")
    for _ in range(2):
        client.post(page("add-item", subscription), {"product": mug.public_id, "quantity": 2, "unit_price": 0})
    assert "Total$40.00" in read(client, page("subscription", subscription))
    assert "Total$34.00" in post(client, item_page(subscription, tea), product=pot.public_id, quantity=3)
    assert "Total$10.00" in post(client, item_page(subscription, tea), remove="")
    assert "at least one product" in post(client, item_page(subscription, subscription.items.get()), remove="")


@pytest.mark.parametrize("unfit", [{"is_offered": False}, {"is_active": False}, {"currency": "EUR"}])
def test_only_offered_products_can_be_added(client, subscription, unfit):
    make_product()
    assert "valid choice" in post(
        client, page("add-item", subscription), product=make_product(**unfit).public_id, quantity=1
    )


def test_a_fee_is_not_the_customers_to_remove(client, subscription):
    fee = add_item(subscription, name="Handling", unit_price=Decimal(2), actor="test", now=BOUGHT)
    assert "Total$32.00" in post(client, item_page(subscription, fee), remove="")


def test_a_licence_changes_its_seats_but_not_its_term_or_product(client):
    licence, cheap = make_licence(interval="1 month", now=BOUGHT), make_product("1.00", requires_shipping=False)
    sign_in(client, licence.customer)
    item = licence.items.get()
    assert "contact us" in post(client, page("frequency", licence), interval=make_interval("1 year").pk)
    assert "valid choice" in post(client, item_page(licence, item), product=cheap.public_id, quantity=1)
    assert "Total$300.00" in post(client, item_page(licence, item), product=item.product.public_id, quantity=3)


@pytest.mark.parametrize(("ticked", "other_city"), [({}, "Austin"), ({"everywhere": "on"}, "Leeds")])
def test_an_address_changes_for_one_subscription_or_all(client, subscription, ticked, other_city):
    other = make_subscription(customer=subscription.customer)
    assert "United Kingdom" in post(client, page("address", subscription), **ADDRESS, **ticked)
    assert [fresh(each).shipping_address.city for each in (subscription, other)] == ["Leeds", other_city]


def test_an_address_that_is_not_served_is_refused_and_not_lost(client, subscription):
    Market.objects.update(countries=["US"])
    assert 'value="2 Other Road"' in client.post(page("address", subscription), ADDRESS).text
    client.post(page("billing-address", subscription), ADDRESS)
    assert (fresh(subscription).shipping_address.city, fresh(subscription).billing_address.city) == ("Austin", "Leeds")


@pytest.mark.parametrize(
    ("switch", "names"),
    [
        ("pause", "pause"),
        ("skip", "skip undo-skip skip-failed"),
        ("order_now", "order-now"),
        ("change_date", "date"),
        ("change_interval", "frequency"),
        ("change_items", "add-item"),
        ("change_address", "address billing-address"),
    ],
)
def test_what_the_merchant_forbids_is_neither_shown_nor_done(client, subscription, switch, names):
    overview, first = page("subscription", subscription), page(names.split()[0], subscription)
    assert first in client.get(overview).text
    configure(**{f"customers_can_{switch}": False})
    data = {"next_date": "2027-08-01", "interval": make_interval("weekly").pk, "quantity": 1, **SEEN, **ADDRESS}
    data["product"], before = make_product().public_id, Event.objects.count()
    for name in names.split():
        assert "Please contact us" in post(client, page(name, subscription), **data)
    assert first not in client.get(overview).text
    assert Event.objects.count() == before
