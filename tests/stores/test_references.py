"""References that come again, and orders that a restored database has forgotten."""

import copy
from dataclasses import replace
from datetime import timedelta
from decimal import Decimal

import pytest
from django.utils import timezone

from ordering.stores.references import ListedOrder, ReferenceIndex
from payments.outcomes import Outcome
from tests.stores.helpers import line, only, order_request, placed, quoted, writes

# Magento places an order at its own price from the cart, and writes out any other.
either_price = pytest.mark.parametrize("price", ["18.00", "20.00"])


def forgotten(request, **changes):
    return replace(request, **{"quote": {}, "remote_id": "", "total": None, "payment_id": "", **changes})


def restarted(store):
    return type(store)(store.name)


@either_price
@pytest.mark.parametrize("changes", [{}, {"email": "new@example.com", "total": Decimal(1)}], ids=["same", "changed"])
def test_a_forgotten_order_is_found_by_its_reference(fake, store, time_machine, price, changes):
    first = order_request(line(price=price))
    time_machine.move_to(timezone.now() + timedelta(days=100))
    placed(store)
    request = placed(store, first)
    expected = store.find(request)
    fake.complete(request.remote_id)
    store, before = restarted(store), len(fake.requests)

    assert store.find(forgotten(request, **changes)) == expected
    assert store.find(forgotten(order_request(), **changes)).outcome is Outcome.NOT_FOUND
    assert (expected.remote_id, expected.total, writes(fake.requests[before:])) == (
        request.remote_id,
        request.total,
        [],
    )


@either_price
def test_looking_for_a_forgotten_order_does_not_finish_it(fake, store, price):
    request = placed(store, order_request(line(price=price), paid=False))
    before = copy.deepcopy(fake.orders)

    assert store.find(forgotten(request, paid=True, total=request.total)).outcome is Outcome.DONE
    assert fake.orders == before


def test_a_mere_quote_and_a_cancelled_order_are_not_found(fake, store):
    requests = quoted(store), placed(store)
    fake.cancel(requests[1].remote_id)

    assert {store.find(forgotten(request)).outcome for request in requests} == {Outcome.NOT_FOUND}


@either_price
def test_an_adopted_order_can_be_marked_paid_and_cancelled(fake, store, price):
    request = placed(store, order_request(line(price=price), paid=False))
    adopted = forgotten(request, remote_id=request.remote_id, email="new@example.com")

    assert store.mark_paid(adopted).outcome is Outcome.DONE
    assert fake.standing[0].paid
    assert [store.cancel(adopted).outcome for _ in range(2)] == [Outcome.DONE] * 2
    assert (fake.standing, fake.products["COFFEE"].stock) == ([], 10)


@either_price
def test_a_reference_whose_quote_was_taken_back_can_be_used_again(fake, store, price):
    request = order_request(line(price=price))
    assert store.cancel(replace(quoted(store, request), placing_sent=False)).outcome is Outcome.DONE

    placed(store, request)

    assert (len(fake.orders), fake.standing[0].paid) == (1, True)


@either_price
def test_an_order_that_already_stands_is_quoted_and_placed_as_it_is(fake, store, time_machine, price):
    first = order_request(line(price=price))
    original = store.quote(first)
    request = placed(store, first)
    time_machine.move_to(timezone.now() + timedelta(days=40))
    fake.products["COFFEE"].stock, fake.tax_rate = 0, Decimal("0.2")
    again, before = forgotten(request, created_at=timezone.now()), copy.deepcopy(fake.orders)

    quote = store.quote(again)
    placement = store.place(replace(again, quote=quote.state, total=quote.total))

    assert (original.is_already_placed, quote.is_already_placed) == (False, True)
    assert (quote.shipping, quote.tax, quote.total) == (original.shipping, original.tax, original.total)
    assert (placement.outcome, placement.remote_id) == (Outcome.DONE, request.remote_id)
    assert fake.orders == before


@either_price
def test_an_old_quote_finds_the_order_that_a_later_one_placed(fake, store, price):
    request = order_request(line(price=price))
    old, later = quoted(store, request), placed(store, request)

    assert store.find(old).remote_id == store.place(old).remote_id == later.remote_id
    assert len(fake.standing) == 1
    assert store.cancel(replace(old, remote_id=later.remote_id)).outcome is Outcome.DONE
    assert fake.standing == []


@either_price
def test_backing_out_before_placing_leaves_a_standing_order_alone(fake, store, price):
    request = placed(store, order_request(line(price=price)))
    quoted_afterwards = quoted(store, forgotten(request))
    quoted_beforehand = replace(request, remote_id="", placing_sent=False)

    for each in (quoted_afterwards, quoted_beforehand, forgotten(request)):
        assert store.cancel(each).outcome is Outcome.DONE
    assert [order.paid for order in fake.standing] == [True]


@either_price
def test_an_order_whose_placing_was_never_answered_is_still_cancelled(fake, store, price):
    store.cancel(replace(placed(store, order_request(line(price=price))), remote_id=""))

    assert fake.standing == []


def test_an_order_that_was_cancelled_after_the_quote_saw_it_is_not_made_again(fake, store):
    request = placed(store)
    again = quoted(store, forgotten(request))
    fake.cancel(request.remote_id)

    assert (store.place(again).outcome, fake.standing) == (Outcome.FAILED, [])


@only("magento")
def test_an_earlier_order_that_cannot_be_invoiced_is_not_cancelled(fake, store):
    request = placed(store, order_request(paid=False))
    fake.refuses_invoices = True

    assert store.place(quoted(store, forgotten(request, paid=True))).outcome is Outcome.UNKNOWN
    assert len(fake.standing) == 1


@only("magento")
def test_noting_the_reference_keeps_the_orders_status(fake, store):
    request = placed(store, order_request(line(price="20.00"), paid=False))

    assert (request.reference in fake.standing[0].text, fake.orders[request.remote_id]["status"]) == (True, "pending")


@only("shopify")
def test_a_look_up_does_without_the_metafield_and_does_not_define_it(fake, store):
    request = placed(store)
    fake.definitions, fake.search_lags = [], False

    assert restarted(store).find(forgotten(request)).remote_id == request.remote_id
    assert fake.definitions == []


class Listed:
    """A store's list of orders, three to a page. Several share a second."""

    def __init__(self, seconds):
        self.start = timezone.now().replace(microsecond=0)
        self.orders, self.pages_left = [], 100
        for second in seconds:
            self.add(second)

    def add(self, second):
        number = len(self.orders)
        self.orders.append(ListedOrder(str(number), self.start + timedelta(seconds=second), [f"ord_{number}"]))

    def read(self, since, page):
        if not self.pages_left:
            raise TimeoutError
        self.pages_left -= 1
        rows = [order for order in self.orders if order.created_at >= since]
        return rows[(page - 1) * 3 : page * 3], page * 3 < len(rows)


def test_the_list_of_orders_is_read_once_for_many_look_ups():
    listed = Listed([0, 1, 1, 1, 1, 1, 2, 3, 4, 5, 6, 7])
    index = ReferenceIndex(listed.read)
    index.ids_of("ord_none", since=listed.start)
    listed.add(7)
    listed.pages_left = 13

    assert [index.ids_of(f"ord_{n}", since=listed.start) for n in range(13)] == [[str(n)] for n in range(13)]


def test_reading_goes_on_where_it_ran_out_of_time_and_reaches_further_back_when_asked():
    listed = Listed([-200_000, *range(9)])
    index, listed.pages_left = ReferenceIndex(listed.read), 2
    with pytest.raises(TimeoutError):
        index.ids_of("ord_9", since=listed.start)

    listed.pages_left = 2
    assert index.ids_of("ord_9", since=listed.start) == ["9"]
    listed.pages_left = 2
    assert index.ids_of("ord_0", since=listed.start - timedelta(days=5)) == ["0"]
