from ordering.stores.magento.store import MagentoStore

__all__ = ["MagentoStore"]
