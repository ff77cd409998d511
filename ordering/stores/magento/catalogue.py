from collections.abc import Mapping
from decimal import Decimal
from typing import Any
from urllib.parse import quote

from ordering.stores import remote
from ordering.stores.base import Listing, ListingPage
from ordering.stores.magento.client import Client
from payments.outcomes import Outcome

# Small, since each product's stock takes a request of its own.
PAGE_SIZE = 50
ENABLED = 1
NOT_SHIPPED = ("virtual", "downloadable")
# The others are made of these, and cannot be ordered by their SKU alone.
SOLD_BY_SKU = ("simple", *NOT_SHIPPED)


def listing_page(client: Client, number: int) -> ListingPage:
    products, more = client.search("products", page=number, size=PAGE_SIZE)
    listings = tuple(_listing(client, product) for product in products if product["type_id"] in SOLD_BY_SKU)
    currency, cursor = client.store_view()["base_currency_code"], str(number + 1) if more else ""
    return ListingPage(outcome=Outcome.DONE, listings=listings, currency=currency, next_cursor=cursor)


def product(client: Client, sku: str) -> Mapping[str, Any] | None:
    def is_listed() -> bool:
        return bool(client.search("products", ("sku", "eq", sku), size=1)[0])

    return client.get(f"products/{quote(sku, safe='')}", is_listed=is_listed)


def product_on_sale(client: Client, sku: str) -> Mapping[str, Any]:
    found = product(client, sku)
    if found is None or found["status"] != ENABLED or found["type_id"] not in SOLD_BY_SKU:
        raise remote.unknown_product(sku)
    return found


def stock(client: Client, sku: str) -> int | None:
    status = client.call("GET", f"stockStatuses/{quote(sku, safe='')}")
    if not status["stock_status"]:
        return 0
    return int(status["qty"] or 0) if status["stock_item"]["manage_stock"] else None


def _listing(client: Client, product: Mapping[str, Any]) -> Listing:
    return Listing(
        remote_id=str(product["id"]),
        sku=product["sku"],
        name=product["name"],
        price=None if product.get("price") is None else Decimal(product["price"]),
        stock=stock(client, product["sku"]),
        is_active=product["status"] == ENABLED,
        requires_shipping=product["type_id"] not in NOT_SHIPPED,
    )
