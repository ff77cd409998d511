from datetime import timedelta

import pytest
from django.utils import timezone

from payments.services.receipts import count_once, was_counted
from payments.tasks import forget_receipts


@pytest.mark.parametrize(
    ("source", "days", "is_kept"),
    [
        ("gateway:stripe", 89, True),
        ("gateway:stripe", 91, False),
        ("sign-in", 91, False),
        *(
            (source, 4000, True)
            for source in ("gateway:adyen", "gateway:braintree", "gateway:external", "store:shopify")
        ),
    ],
)
def test_only_news_that_cannot_be_replayed_is_forgotten(db, time_machine, source, days, is_kept):
    count_once(source, "news")
    time_machine.move_to(timezone.now() + timedelta(days))

    forget_receipts()

    assert was_counted(source, "news") == is_kept
