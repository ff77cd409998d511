"""The benchmark behind docs/performance.md. Run it with `make benchmark`; pytest does not collect it."""
