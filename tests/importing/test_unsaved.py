import pytest

from subscriptions.importing.unsaved import unsaved
from subscriptions.models import Customer, Product, Subscription, SubscriptionItem


@pytest.mark.parametrize(
    ("model", "values"),
    [
        (Subscription, {"reference": "1", "customer": Customer(pk=7), "payment_method": None}),
        (SubscriptionItem, {"product": Product(sku="NEW"), "quantity": 2}),
    ],
)
def test_a_row_is_what_its_constructor_would_make(model, values, time_machine):
    time_machine.move_to(0, tick=False)
    ours, other, usual = unsaved(model, **values), unsaved(model, **values), model(**values)

    assert ours.public_id != other.public_id
    assert ours._state.adding
    assert ours._state.fields_cache == usual._state.fields_cache
    assert vars(ours) == vars(usual) | {"public_id": ours.public_id, "_state": ours._state}
