"""Seeded damage to good input, for every parser. See docs/reference/faults.rst."""
