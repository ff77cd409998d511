"""One batch is written while the next is read."""

import pytest

from notifications.common.errors import Refused
from subscriptions.importing import importer
from subscriptions.importing.choices import Choices
from subscriptions.importing.source import Source, open_table
from subscriptions.models import Address, Customer, Subscription
from tests.factories import make_customer
from tests.importing.helpers import NOW, errors, run, table


@pytest.fixture(autouse=True)
def _a_batch_for_each_row(db, monkeypatch):
    monkeypatch.setattr(importer, "BATCH", 1)


def test_a_customer_is_made_once_whether_their_batches_are_neighbours_or_not():
    content = table(*({"email": f"{name}@example.com", "name": "100%s 'sure'; --"} for name in "aababc"))
    assert errors(run(content)) == []
    assert (Subscription.objects.count(), Customer.objects.count(), Address.objects.count()) == (6, 3, 3)
    assert set(Customer.objects.values_list("name", flat=True)) == {"100%s 'sure'; --"}


@pytest.mark.parametrize("clashing", "ac")
def test_an_insert_that_fails_in_the_background_undoes_the_whole_import(clashing):
    source = Source(
        open_table(table(*({"email": f"{n}@example.com"} for n in "abc")).encode(), Choices()), Choices(), None
    )
    just_read = iter("abc")

    def add_the_same_customer(rows):
        if next(just_read) == clashing:
            make_customer(email=f"{clashing}@example.com")

    with pytest.raises(Refused, match="meanwhile"):
        importer.import_source(source, on_rows=add_the_same_customer, actor="test", now=NOW)
    assert not Subscription.objects.exists()
