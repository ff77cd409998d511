from ordering.stores.woocommerce.store import WooCommerceStore

__all__ = ["WooCommerceStore"]
