from ordering.stores.salesforce.store import SalesforceStore

__all__ = ["SalesforceStore"]
