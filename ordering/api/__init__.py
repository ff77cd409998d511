"""The REST API. `core` is what every endpoint shares; each other module is one topic, and calls the services."""
