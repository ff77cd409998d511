from payments.models.charges import Charge, Refund
from payments.models.methods import PaymentMethod, Wallet
from payments.models.pacing import Pace
from payments.models.sandbox import SandboxCard, SandboxCharge

__all__ = ["Charge", "Pace", "PaymentMethod", "Refund", "SandboxCard", "SandboxCharge", "Wallet"]
