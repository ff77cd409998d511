"""A gateway's own list of charges."""

from datetime import timedelta

import pytest
from django.utils import timezone

from payments.gateways.braintree import listing
from payments.outcomes import Outcome
from tests.payments.helpers import PRICE, charge_request, charged, on, refund_request

WITH_A_LIST = ("external", "stripe", "braintree")
LONG_REFERENCE = f"ord_{'a' * 24}-202707120600000-12"


def whole_list(gateway, since):
    pages = [gateway.list_charges(since)]
    while pages[-1].next_cursor:
        pages.append(gateway.list_charges(since, pages[-1].next_cursor))
    assert {page.outcome for page in pages} == {Outcome.DONE}
    return [charge for page in pages for charge in page.charges], len(pages)


def yesterday():
    return timezone.now() - timedelta(days=1)


@on(*WITH_A_LIST)
def test_every_charge_since_then_is_listed_once_over_several_pages(fake, gateway, time_machine, monkeypatch):
    monkeypatch.setattr(listing, "PAGE_SIZE", 2)
    time_machine.move_to("2027-07-12 06:00 +0000", tick=False)
    requests = []
    for _ in range(9):
        requests.append(charged(gateway))
        time_machine.shift(timedelta(hours=1))
    listed, pages = whole_list(gateway, requests[1].created_at)
    assert sorted((c.key, c.created_at) for c in listed) == sorted((r.key, r.created_at) for r in requests[1:])
    assert pages > 2


@on(*WITH_A_LIST)
def test_a_listed_charge_says_what_it_was_for_and_how_it_stands(fake, gateway):
    paid = charged(gateway, reference=LONG_REFERENCE)
    held, declined = charged(gateway, capture=False), charged(gateway, token="tok_soft_decline")
    fake.settle()
    gateway.refund(refund_request(paid))
    listed = {charge.key: charge for charge in whole_list(gateway, yesterday())[0]}
    found, answer = listed[paid.key], listed[paid.key].answer
    assert (found.reference, found.currency, found.token) == (LONG_REFERENCE, "USD", "tok_1")
    assert (answer.outcome, answer.remote_id, answer.amount, answer.refunded) == ("captured", paid.remote_id, PRICE, 10)
    assert [listed[each.key].answer.outcome for each in (held, declined)] == [Outcome.AUTHORIZED, Outcome.FAILED]
    assert len(listed) == 3


@on(*WITH_A_LIST)
def test_a_strangers_charge_that_cannot_be_read_spoils_no_page(fake, gateway):
    odd = fake.checkout_payment(PRICE)
    odd.status, odd.currency = "a_new_status", "ZZZ"
    ours = charged(gateway)
    found = {
        charge.answer.remote_id: (charge.key, charge.answer.outcome) for charge in whole_list(gateway, yesterday())[0]
    }
    assert found == {odd.id: ("", Outcome.UNKNOWN), ours.remote_id: (ours.key, Outcome.CAPTURED)}


@on(*WITH_A_LIST)
def test_a_list_that_fails_is_neither_empty_nor_absent(fake, gateway):
    charged(gateway)
    # A bridge that was written before there were lists may refuse the path with a 400, and is asked by key.
    for fault in (*[400] * (fake.name != "external"), 401, 429, 500, "garble", "lose_reply"):
        fake.fail_next(fault, reads=True)
        assert gateway.list_charges(yesterday()).outcome not in (Outcome.DONE, Outcome.NOT_FOUND)
    for fake.proxy_status in (200, 404, 405):
        assert gateway.list_charges(yesterday()).outcome is Outcome.UNKNOWN
    fake.proxy_status = None
    fake.fail_next(500)
    assert len(whole_list(gateway, yesterday())[0]) == 1, "A fault meant for a write leaves a list alone."


@on("sandbox", "adyen", "external")
def test_a_gateway_may_have_no_list(fake, gateway):
    fake.has_list = False
    assert gateway.list_charges(yesterday()).outcome is Outcome.NOT_FOUND


@on("external")
def test_a_bridge_may_leave_the_missing_list_to_its_frameworks_error_page(fake, gateway, monkeypatch):
    serve = fake.serve
    monkeypatch.setattr(fake, "serve", lambda request: (405, b"<html>") if request.query else serve(request))
    assert gateway.list_charges(yesterday()).outcome is Outcome.NOT_FOUND


@on("external")
@pytest.mark.parametrize("second_page", ["vanishes", "repeats"])
def test_a_list_that_does_not_go_on_is_not_at_its_end(fake, gateway, monkeypatch, second_page):
    charged(gateway)
    cursor, first = gateway.list_charges(yesterday()).next_cursor, fake._list
    monkeypatch.setattr(fake, "_list", lambda since, after: (404, {}) if second_page == "vanishes" else first(since))
    assert gateway.list_charges(yesterday(), cursor).outcome is Outcome.UNKNOWN


@on("braintree")
def test_a_search_that_was_cut_short_is_not_a_page(fake, gateway, monkeypatch):
    monkeypatch.setattr(listing, "LONGEST_RESULT", 1)
    charged(gateway)
    assert gateway.list_charges(yesterday()).outcome is Outcome.UNKNOWN


@on("braintree")
def test_the_order_id_is_the_reference_and_the_key(fake, gateway):
    request = charge_request(reference="1001-1")
    gateway.charge(request)
    assert fake.payments[0].sent["order_id"] == f"1001-1/{request.key}"
