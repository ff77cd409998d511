from ordering.models.attempts import Attempt, Stage, Trigger
from ordering.models.builtin_store import ShipmentLine, ShippingMethod, StockLevel, StockLocation, TaxRate
from ordering.models.keys import LicenceKey, PoolKey
from ordering.models.orders import Order, OrderLine, Origin
from ordering.models.sweeps import Heartbeat

__all__ = [
    "Attempt",
    "Heartbeat",
    "LicenceKey",
    "Order",
    "OrderLine",
    "Origin",
    "PoolKey",
    "ShipmentLine",
    "ShippingMethod",
    "Stage",
    "StockLevel",
    "StockLocation",
    "TaxRate",
    "Trigger",
]
