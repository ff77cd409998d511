"""The merchant's home page and forecast."""
