"""How well levels from part of a real record foretell the rest of it."""
