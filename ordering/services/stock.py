from django.db.models import F
from django.db.models.functions import Greatest

from ordering.models import StockLevel


def adjust_stock(level: StockLevel, *, by: int) -> int:
    """Add to what is there now, so that what orders took meanwhile stays taken. Returns the new quantity."""
    shelf = StockLevel.objects.filter(pk=level.pk)
    shelf.update(quantity=Greatest(F("quantity") + by, 0))
    return shelf.get().quantity
