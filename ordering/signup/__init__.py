"""The store's own pages for starting a subscription."""
