from decimal import Decimal

from notifications.models import Email
from subscriptions.services.customers import edit_address
from tests.bad_days.helpers import only_in
from tests.factories import at, emails, make_interval, make_licence, make_product, sweep


@only_in("woocommerce")
def test_a_stores_new_total_for_a_renewal_is_told_a_day_before_the_debit(shop):
    licence = make_licence(product=make_product("100.00", sku="COFFEE", licence_term=make_interval("1 year")))
    sweep("2027-12-16 06:00")
    promised = licence.orders.get().total
    edit_address(licence.shipping_address, city="Dallas", postcode="75201", actor="test", now=at("2027-12-17 09:00"))
    shop.tax_rate = Decimal("0.2")

    sweep("2027-12-26 06:00")
    assert (emails(licence)[-1], licence.orders.get().charge) == ("renewal_changed", None)

    sweep("2027-12-27 06:00")
    order = licence.orders.get()
    assert order.shipping_address["city"] == "Dallas"
    assert promised < order.charge.amount == (100 + order.shipping) * Decimal("1.2")
    assert Email.objects.get(kind="renewal_changed").context["total"] == f"${order.total:.2f}"
