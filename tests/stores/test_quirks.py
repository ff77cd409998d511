"""What only one of the stores does."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import timedelta
from decimal import Decimal

import httpx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ordering.stores import get_store
from ordering.stores.base import Adjustment
from ordering.stores.pricing import discount_shares
from ordering.stores.shopify import store as shopify
from payments.outcomes import Cause, Outcome
from tests.stores.fakes.server import Product, Reply
from tests.stores.helpers import HOME, line, notice_of, only, order_request, placed, quoted, webhook_request


@given(st.lists(st.integers(0, 9999), min_size=1, max_size=6), st.fractions(0, 1))
def test_a_discount_is_shared_exactly_and_takes_no_line_below_zero(prices, part):
    lines = [line(quantity=1, price=Decimal(price) / 100) for price in prices]
    discount = Decimal(int(sum(prices) * part)) / 100

    shares = discount_shares(order_request(*lines, adjustments=(Adjustment(name="Off", amount=-discount),)))

    assert sum(shares) == discount
    assert all(0 <= share <= each.unit_price for share, each in zip(shares, lines, strict=True))


@only("shopify")
@pytest.mark.parametrize(
    "error", [None, {"code": "INVALID", "field": ["order", "lineItems"], "message": "Unable to reserve inventory"}]
)
def test_stock_that_went_after_the_quote_is_out_of_stock_in_either_wording(fake, store, error):
    request = quoted(store)
    fake.products["COFFEE"].stock, fake.stock_error = 1, error or fake.stock_error

    assert store.place(request).cause is Cause.OUT_OF_STOCK


@only("shopify", "woocommerce", "magento")
def test_two_orders_quoted_for_the_last_units_do_not_both_get_them(fake, store):
    requests = [quoted(store, order_request(line(quantity=6, price="20.00"))) for _ in range(2)]

    assert [store.place(request).cause for request in requests] == [None, Cause.OUT_OF_STOCK]
    assert fake.products["COFFEE"].stock == 4


@only("shopify")
def test_an_order_takes_stock_and_needs_shipping(fake, store):
    order = fake.orders[placed(store).remote_id]

    assert fake.products["COFFEE"].stock == 8
    assert order["input"]["lineItems"][0]["requiresShipping"]


@only("shopify")
@pytest.mark.parametrize(
    ("error", "outcome"),
    [
        ({"code": None, "message": "Too many attempts. Please try again later."}, Outcome.THROTTLED),
        ({"code": "SHOP_DORMANT", "message": "Shop is dormant."}, Outcome.MISCONFIGURED),
        ({"code": "INVALID", "field": ["order", "metafields", "0"], "message": "Taken."}, Outcome.UNKNOWN),
    ],
)
def test_a_user_error_that_is_not_about_the_order_fails_nothing(fake, store, error, outcome):
    fake.create_error = error

    assert store.place(quoted(store)).outcome is outcome


@only("shopify")
@pytest.mark.parametrize(
    ("code", "data", "outcome"),
    [
        ("INTERNAL_SERVER_ERROR", None, Outcome.UNKNOWN),
        ("ACCESS_DENIED", {"orderCreate": None}, Outcome.MISCONFIGURED),
        ("ACCESS_DENIED", {"orderCreate": {"order": None}}, Outcome.UNKNOWN),
    ],
)
def test_an_error_that_comes_with_http_200_is_seen(fake, store, code, data, outcome):
    def create_order(**_):
        raise Reply(200, {"data": data, "errors": [{"message": "No.", "extensions": {"code": code}}]})

    fake.create_order = create_order

    assert store.place(quoted(store)).outcome is outcome


@only("shopify")
def test_a_missing_scope_is_named_before_any_money_is_held(fake, store):
    fake.scopes.remove("write_orders")

    quote = store.quote(order_request())

    assert (quote.outcome, "write_orders" in quote.message) == (Outcome.MISCONFIGURED, True)


@only("shopify")
def test_a_market_that_disagrees_about_included_tax_charges_nothing(fake, store):
    assert store.quote(order_request(prices_include_tax=True)).outcome is Outcome.MISCONFIGURED


@only("shopify")
def test_a_sku_on_two_variants_is_a_product_error(fake, store):
    fake.products["twin"] = Product(999, "COFFEE", Decimal(1))

    assert store.quote(order_request()).cause is Cause.PRODUCT_ERROR


@only("shopify")
def test_an_order_whose_metafield_was_deleted_is_found_by_search(fake, store):
    placed(store)
    request = placed(store)
    fake.orders[request.remote_id]["input"]["metafields"], fake.search_lags = [], False

    assert store.find(request).remote_id == request.remote_id


@only("shopify")
def test_cancelling_is_not_done_until_the_background_job_is(fake, store, monkeypatch):
    monkeypatch.setattr(shopify, "CANCEL_WAITS", (0, 0))
    fake.cancels_at_once = False

    assert store.cancel(placed(store)).outcome is Outcome.UNKNOWN


@only("shopify")
def test_an_older_app_uses_its_fixed_token(fake, settings):
    settings.SHOPIFY_ACCESS_TOKEN, settings.SHOPIFY_CLIENT_ID = "shpat_fixed", ""
    fake.tokens.append("shpat_fixed")

    assert get_store("shopify").missing_settings() == []
    assert get_store("shopify").check_connection().outcome is Outcome.DONE
    assert fake.tokens == ["shpat_fixed"]


@only("shopify")
def test_threads_share_one_token(fake, store):
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda _: store.check_connection(), range(8)))

    assert len(fake.tokens) == 1


@only("magento")
@pytest.mark.parametrize(
    ("price", "methods", "stock"), [("20.00", ["checkmo"], 8), ("18.00", ["checkmo"], 10), ("20.00", [], 10)]
)
def test_stock_is_reserved_only_when_the_cart_can_be_placed(fake, store, price, methods, stock):
    fake.payment_methods = methods

    placed(store, order_request(line(price=price)))

    assert fake.products["COFFEE"].stock == stock


@only("magento")
def test_an_order_that_cannot_be_invoiced_is_cancelled_before_it_fails(fake, store):
    fake.refuses_invoices = True

    assert store.place(quoted(store)).outcome is Outcome.FAILED
    assert [order["state"] for order in fake.orders.values()] == ["canceled"]


@only("magento")
def test_an_error_template_is_filled_in(fake, store):
    quote = store.quote(order_request(shipping_address=replace(HOME, region="Narnia")))

    assert (quote.cause, quote.message) == (Cause.PLATFORM_ERROR, '"region_id" is required. Enter and try again.')


@only("magento")
def test_a_braintree_vault_token_is_taken_over(fake, store):
    order_id = fake.checkout()
    vault = {"payment_method_code": "braintree", "gateway_token": "8x2k"}
    fake.orders[order_id]["payment"]["extension_attributes"] = {"vault_payment_token": vault}

    payment = notice_of(store, fake, order_id).checkout.payment

    assert (payment.gateway, payment.method.token) == ("braintree", "8x2k")


@only("woocommerce")
def test_the_stripe_extensions_token_is_taken_over(fake, store):
    order_id = fake.checkout()
    meta = {"_stripe_source_id": "pm_1", "_stripe_customer_id": "cus_1"}
    fake.orders[order_id]["meta_data"] = [{"key": key, "value": value} for key, value in meta.items()]

    payment = notice_of(store, fake, order_id).checkout.payment

    assert (payment.gateway, payment.method.token, payment.method.customer) == ("stripe", "pm_1", "cus_1")


@only("woocommerce")
def test_the_unsigned_ping_is_welcome_and_says_nothing(fake, store):
    assert store.read_webhook(webhook_request(b"webhook_id=12", {})) == []


@only("woocommerce")
def test_a_draft_left_by_a_refusal_is_cleared_away(fake, store):
    fake.leaves_drafts, request = True, order_request()

    quote = store.quote(request)
    store.cancel(replace(request, quote=quote.state))

    assert (quote.outcome, quote.message) == (Outcome.FAILED, 'Sorry, "that" cannot be done.')
    assert not fake.orders


@only("woocommerce")
def test_a_repeated_quote_leaves_one_unpaid_order(fake, store):
    request = order_request()

    assert store.quote(request).total == store.quote(request).total
    assert len(fake.orders) == 1


@only("woocommerce")
def test_an_order_edited_after_the_quote_is_not_marked_paid(fake, store):
    request = quoted(store)
    next(iter(fake.orders.values()))["total"] = "99.00"

    assert store.place(request).total == 99
    assert fake.standing == []


@only("woocommerce")
def test_the_order_has_the_states_code_and_joins_the_account_only_once_placed(fake, store):
    request = quoted(store, order_request(shipping_address=replace(HOME, region="Texas", city="Waco")))
    (order,) = fake.orders.values()
    assert (order["shipping"]["state"], order["shipping"]["city"], order["billing"]["city"]) == ("TX", "Waco", "Austin")
    assert order["customer_id"] == 0

    store.place(request)

    assert order["customer_id"] == 7


@only("woocommerce")
def test_https_uses_basic_authentication(fake, settings):
    settings.WOOCOMMERCE_URL = fake.url.replace("http:", "https:")

    assert isinstance(get_store("woocommerce").client.auth, httpx.BasicAuth)


@only("salesforce")
@pytest.mark.parametrize("has_login", [True, False])
def test_the_order_is_the_customers_own_if_they_have_a_login(fake, store, has_login):
    fake.logins = fake.logins if has_login else set()

    assert fake.orders[placed(store).remote_id]["customerInfo"]["guest"] is not has_login


@only("salesforce")
def test_no_basket_is_left_even_by_a_failed_quote(fake, store):
    store.quote(order_request())
    store.quote(order_request(shipping_method="pigeon"))

    assert not fake.baskets


@only("salesforce")
def test_shed_load_and_a_second_sign_in_are_throttling(fake, store):
    request = quoted(store)

    fake.throttled = lambda request: Reply(409, {"message": "Conflict"})
    fake.fail("throttled")
    assert store.place(request).wait == timedelta(seconds=5)

    fake.throttled = lambda request: Reply(503, None, {"sfdc_load_status": "THROTTLE"})
    fake.fail("throttled")
    assert store.products().outcome is Outcome.THROTTLED
