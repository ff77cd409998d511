"""The wire side of webhooks: the address guard, the signature and the request. No database work."""
