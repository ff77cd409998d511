from payments.gateways.braintree.gateway import BraintreeGateway

__all__ = ["BraintreeGateway"]
