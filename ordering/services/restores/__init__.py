"""Catching up with what gateways and stores did in a time that this database has forgotten.

`catching_up` asks each one that has an open gap, `searching` works out whose each unknown payment is, and `adopting`
writes it into the books. What cannot be known is left to staff, in `rulings`. `confirming` ends a restore's hold.
"""
