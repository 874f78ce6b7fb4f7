"""A tail in; ξ, intervals and return levels out."""
