"""Results in, Axes out."""
