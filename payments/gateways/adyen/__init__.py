from payments.gateways.adyen.gateway import AdyenGateway

__all__ = ["AdyenGateway"]
