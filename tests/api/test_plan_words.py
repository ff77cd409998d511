"""What a shopper is told of a billing day."""

from subscriptions.models import Plan
from subscriptions.plan_words import terms_in_words
from tests.factories import make_interval


def test_a_billing_day_is_told_for_each_interval_at_which_it_holds_and_no_other(api):
    plan = api.post("plans/", {"name": "Club", "intervals": ["weekly", "monthly"], "billing_day": 1})
    assert set(plan["terms_in_words"]) == {"Later orders fall on a Monday.", "Later orders fall on day 1 of the month."}
    for interval in ("2 weeks", "10 days"):
        assert terms_in_words(Plan(billing_day=15), make_interval(interval)) == []
