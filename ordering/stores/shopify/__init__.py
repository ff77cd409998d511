from ordering.stores.shopify.store import ShopifyStore

__all__ = ["ShopifyStore"]
