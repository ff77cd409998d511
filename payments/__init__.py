"""Moving money: payment methods, charges, refunds and the gateways."""
