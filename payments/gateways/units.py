"""Each gateway's own idea of how many decimals a currency has."""

from dataclasses import dataclass
from decimal import Decimal

from payments.gateways.answers import failure
from payments.outcomes import Cause


@dataclass(frozen=True, slots=True, kw_only=True)
class Units:
    """Lists of currency codes, with spaces between them. Any other currency has two decimals."""

    no_decimals: str
    three_decimals: str = ""
    whole_only: str = ""  # Sent with two decimals, which must be zeros.
    last_digit_zero: str = ""
    refused: str = ""

    def to_minor(self, amount: Decimal, currency: str) -> int:
        """An amount that does not fit is refused here: rounded, it would differ from the order's total."""
        units = amount.scaleb(self._decimals(currency))
        step = 100 if currency in self.whole_only else 10 if currency in self.last_digit_zero else 1
        if units % step or currency in self.refused:
            message = f"Not sent: this gateway cannot take exactly {amount} {currency}."
            raise failure(Cause.PLATFORM_ERROR, message, code="amount_does_not_fit")
        return int(units)

    def to_major(self, amount: Decimal, currency: str) -> Decimal:
        return self.from_minor(self.to_minor(amount, currency), currency)

    def from_minor(self, units: int, currency: str) -> Decimal:
        return Decimal(units).scaleb(-self._decimals(currency.upper()))

    def _decimals(self, currency: str) -> int:
        return 0 if currency in self.no_decimals else 3 if currency in self.three_decimals else 2
