"""Turning a queued email into a message. The services decide when."""
