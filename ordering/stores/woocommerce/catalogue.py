import html
from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import Any

from ordering.stores import remote
from ordering.stores.base import Listing, ListingPage, OrderRequest
from ordering.stores.woocommerce.client import Client
from payments.outcomes import Outcome

# Small, since each variable product on the page takes a request of its own.
PAGE_SIZE = 25


def listing_page(client: Client, number: int) -> ListingPage:
    products, more = client.page("products", number, per_page=PAGE_SIZE, orderby="id", order="asc")
    listings = tuple(listing for product in products for listing in _listings(client, product) if listing.sku)
    cursor = str(number + 1) if more else ""
    return ListingPage(outcome=Outcome.DONE, listings=listings, currency=client.currency(), next_cursor=cursor)


def product_on_sale(client: Client, sku: str) -> Mapping[str, Any]:
    # To an admin's key a draft product is `purchasable`, so only its status tells.
    for product in client.rows("products", sku=sku):
        if product["sku"] == sku and product["status"] == "publish" and product["type"] != "variable":
            return product
    raise remote.unknown_product(sku)


def check_stock(client: Client, request: OrderRequest) -> None:
    for sku, quantity in remote.quantities(request.lines).items():
        product = product_on_sale(client, sku)
        stock = _stock(product)
        if stock is not None and stock < quantity and not product["backorders_allowed"]:
            raise remote.sold_out(sku)


def _stock(product: Mapping[str, Any]) -> int | None:
    return 0 if product["stock_status"] == "outofstock" else product["stock_quantity"]


def _listings(client: Client, product: Mapping[str, Any]) -> Iterator[Listing]:
    name, is_active = html.unescape(product["name"]), product["status"] == "publish"
    if product["type"] != "variable":
        yield _listing(product, name, is_active)
        return
    for variation in client.every(f"products/{product['id']}/variations"):
        # One without a SKU of its own shows its parent's.
        if variation["sku"] != product["sku"]:
            choices = ", ".join(html.unescape(attribute["option"]) for attribute in variation["attributes"])
            yield _listing(variation, f"{name} - {choices}", is_active and variation["status"] == "publish")


def _listing(product: Mapping[str, Any], name: str, is_active: bool) -> Listing:
    return Listing(
        remote_id=str(product["id"]),
        sku=product["sku"],
        name=name,
        price=Decimal(product["price"]) if product["price"] else None,
        stock=_stock(product),
        is_active=is_active,
        requires_shipping=not product["virtual"],
    )
