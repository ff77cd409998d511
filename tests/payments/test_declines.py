"""The card networks' advice, as each gateway passes it on."""

from datetime import timedelta

import pytest

from payments.outcomes import Cause
from tests.payments.helpers import charge_request, on

FIELDS = {
    "stripe": lambda brand, advice, response: {
        "payment_method": {"card": {"brand": brand}},
        "network_advice_code": advice,
        "network_decline_code": response,
    },
    "braintree": lambda brand, advice, response: {
        "credit_card": {"card_type": {"visa": "Visa", "mastercard": "MasterCard"}[brand], "expired": False},
        "merchant_advice_code": advice,
        "network_response_code": response,
    },
    "adyen": lambda brand, advice, response: {
        "additionalData": {
            "paymentMethod": {"mastercard": "mc"}.get(brand, brand),
            "merchantAdviceCode": f"{advice.lstrip('0')} : Some words",
            "refusalReasonRaw": f"{response}: Some words",
        }
    },
}


@on(*FIELDS)
def test_network_advice_outranks_a_soft_decline(fake, gateway):
    expected = {
        ("mastercard", "03", "05"): (Cause.HARD_DECLINE, None),
        ("mastercard", "21", "05"): (Cause.HARD_DECLINE, None),
        ("mastercard", "01", "05"): (Cause.CARD_ERROR, None),
        ("mastercard", "27", "51"): (Cause.SOFT_DECLINE, timedelta(days=4)),
        ("mastercard", "02", "57"): (Cause.SOFT_DECLINE, None),
        ("visa", "03", "51"): (Cause.SOFT_DECLINE, None),
        ("visa", "", "R1"): (Cause.HARD_DECLINE, None),
    }
    for codes, result in expected.items():
        fake.decline = FIELDS[fake.name](*codes)
        answer = gateway.charge(charge_request(token="tok_soft_decline"))
        assert (answer.cause, answer.wait) == result, codes


@pytest.mark.parametrize(
    ("fake", "fields", "cause"),
    [
        ("external", {"error_class": "never_heard_of"}, Cause.SOFT_DECLINE),
        ("external", {"error_class": "out_of_stock"}, Cause.SOFT_DECLINE),
        ("stripe", {"decline_code": "never_heard_of"}, Cause.SOFT_DECLINE),
        ("stripe", {"decline_code": "do_not_honor", "advice_code": "do_not_try_again"}, Cause.HARD_DECLINE),
        ("stripe", {"decline_code": "do_not_honor", "advice_code": "confirm_card_data"}, Cause.CARD_ERROR),
        ("braintree", {"processor_response_code": "2555"}, Cause.SOFT_DECLINE),
        ("braintree", {"processor_response_code": "2091"}, Cause.PLATFORM_ERROR),
        ("braintree", {"status": "gateway_rejected", "gateway_rejection_reason": "avs"}, Cause.CARD_ERROR),
        ("adyen", {"refusalReasonCode": "99"}, Cause.SOFT_DECLINE),
        ("adyen", {"resultCode": "Error", "refusalReasonCode": "99"}, Cause.TECHNICAL),
    ],
    indirect=["fake"],
)
def test_other_declines(fake, gateway, fields, cause):
    fake.decline = fields
    assert gateway.charge(charge_request(token="tok_hard_decline")).cause is cause


@on("external")
def test_a_bridge_can_pass_on_a_wait(fake, gateway):
    fake.decline = {"retry_after": 7200}
    assert gateway.charge(charge_request(token="tok_soft_decline")).wait == timedelta(hours=2)
