from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

from ordering.stores import remote
from ordering.stores.base import Listing, ListingPage, OrderRequest
from ordering.stores.salesforce.client import PRODUCTS, SEARCH, Client
from payments.outcomes import Outcome

MOST_IDS = 24
UNLIMITED = 999_999  # What Salesforce gives as the stock of a perpetual product.


def listing_page(client: Client, offset: int) -> ListingPage:
    page = client.call(
        client.browser, "GET", SEARCH, "product-search", refine="cgid=root", limit=MOST_IDS, offset=offset
    )
    products = _products(client, [hit["productId"] for hit in page.get("hits") or ()])
    masters = [product for product in products if product["type"].get("master")]
    products += _products(client, [each["productId"] for master in masters for each in master.get("variants") or ()])
    return ListingPage(
        outcome=Outcome.DONE,
        currency=next((product["currency"] for product in products if "currency" in product), ""),
        listings=tuple(_listing(product) for product in products if _can_be_ordered(product)),
        next_cursor=str(offset + MOST_IDS) if offset + MOST_IDS < page["total"] else "",
    )


def check_stock(client: Client, request: OrderRequest) -> None:
    counts = remote.quantities(request.lines)
    products = {product["id"]: product for product in _products(client, list(counts)) if _can_be_ordered(product)}
    for sku, quantity in counts.items():
        if sku not in products:
            raise remote.unknown_product(sku)
        stock = _stock(products[sku])
        if stock is not None and stock < quantity:
            raise remote.sold_out(sku)


def _products(client: Client, ids: Sequence[str]) -> list[Any]:
    """Those that are online. The others are left out without a word."""
    products: list[Any] = []
    for start in range(0, len(ids), MOST_IDS):
        query = {"ids": ",".join(ids[start : start + MOST_IDS]), "expand": "availability,prices,variations"}
        reply = client.call(client.browser, "GET", PRODUCTS, "products", **query)
        products += reply["data"] if reply["total"] else ()
    return products


def _can_be_ordered(product: Mapping[str, Any]) -> bool:
    return not any(product["type"].get(kind) for kind in ("master", "set", "variationGroup"))


def _stock(product: Mapping[str, Any]) -> int | None:
    inventory = product.get("inventory") or {}
    if inventory.get("orderable") is False:
        return 0
    available = inventory.get("ats", UNLIMITED)
    return int(available) if 0 < available < UNLIMITED else None


def _listing(product: Mapping[str, Any]) -> Listing:
    price = None if product.get("price") is None else Decimal(product["price"])
    name = product.get("name") or product["id"]
    return Listing(
        remote_id=product["id"], sku=product["id"], name=name, price=price, stock=_stock(product), is_active=True
    )
