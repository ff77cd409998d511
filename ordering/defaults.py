from ordering.models import ShippingMethod, StockLocation


def create_defaults() -> None:
    ShippingMethod.objects.create(code="standard", name="Standard shipping", is_last_resort=True)
    StockLocation.objects.create(name="Main warehouse")
