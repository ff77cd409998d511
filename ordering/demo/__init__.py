"""A shop of made-up customers, whose history the real engine makes on a moved clock."""

from ordering.demo.history import is_seeded, seed_demo

__all__ = ["is_seeded", "seed_demo"]
