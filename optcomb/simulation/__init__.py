"""Seeded samples, in blocks that any worker can draw."""
