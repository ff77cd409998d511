from payments.models.charges import Charge, Refund
from payments.models.methods import PaymentMethod, Wallet
from payments.models.notices import Receipt, Reversal
from payments.models.pacing import Pace
from payments.models.sandbox import SandboxCard, SandboxCharge
from payments.models.setups import CardSetup

__all__ = [
    "CardSetup",
    "Charge",
    "Pace",
    "PaymentMethod",
    "Receipt",
    "Refund",
    "Reversal",
    "SandboxCard",
    "SandboxCharge",
    "Wallet",
]
