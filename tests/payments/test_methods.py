from datetime import timedelta

import pytest

from notifications.common.errors import Refused
from payments.outcomes import Cause
from payments.services.methods import clear_block, note_decline, refusal_before_sending, remove_method
from tests.factories import DUE, make_customer, make_method

pytestmark = pytest.mark.django_db
DAY = timedelta(days=1)


@pytest.fixture
def method():
    return make_method(make_customer(), "tok_1")


def refusal(method, now=DUE, *, customer_present=False):
    answer = refusal_before_sending(method, customer_present=customer_present, now=now)
    return answer and answer.cause


@pytest.mark.parametrize(
    ("values", "field"),
    [({"token": "4242 4242 4242 4242"}, "token"), ({"token": ""}, "token"), ({"gateway": "nobody"}, "gateway")],
)
def test_bad_methods_are_refused(values, field):
    with pytest.raises(Refused) as refused:
        make_method(make_customer(), **values)
    assert refused.value.field == field


def test_a_hard_decline_blocks_the_card_until_staff_clear_it_even_if_it_is_added_again():
    customer = make_customer()
    method = make_method(customer, "tok_1")
    note_decline(method, cause=Cause.HARD_DECLINE, advised_wait=None, now=DUE)
    method.save()
    remove_method(method, actor="test", now=DUE)
    again = make_method(customer, "tok_1")
    assert (again, refusal(again, DUE + 400 * DAY, customer_present=True)) == (method, Cause.HARD_DECLINE)
    assert refusal(clear_block(again, actor="test", now=DUE)) is None
    with pytest.raises(Refused, match="not blocked"):
        clear_block(again, actor="test", now=DUE)


def test_the_networks_wait_is_kept_and_never_shortened(method):
    note_decline(method, cause=Cause.SOFT_DECLINE, advised_wait=4 * DAY, now=DUE)
    note_decline(method, cause=Cause.SOFT_DECLINE, advised_wait=DAY, now=DUE)
    assert [refusal(method, DUE + days * DAY) for days in (3, 4)] == [Cause.SOFT_DECLINE, None]


def test_no_card_is_declined_more_than_fifteen_times_in_thirty_days(method):
    tried = []
    for now in (DUE + day * DAY for day in range(60)):
        if refusal(method, now) is None:
            tried.append((now - DUE).days)
            note_decline(method, cause=Cause.SOFT_DECLINE, advised_wait=None, now=now)
    assert tried == [*range(15), *range(30, 45)]


def test_an_outage_is_not_held_against_the_card(method):
    note_decline(method, cause=Cause.TECHNICAL, advised_wait=DAY, now=DUE)
    assert (method.recent_declines, refusal(method)) == ([], None)


def test_missing_removed_and_unsaved_methods_are_card_errors(method):
    once = make_method(make_customer(), reusable=False)
    unusable = (None, remove_method(method, actor="test", now=DUE), once)
    assert {refusal(each) for each in unusable} == {Cause.CARD_ERROR}
    assert refusal(once, customer_present=True) is None
