from ordering.models import ShippingMethod, StockLocation


def create_defaults() -> None:
    ShippingMethod.objects.create(code="standard", name="Standard shipping")
    StockLocation.objects.create(name="Main warehouse")
