"""One user's record: threshold, ties, estimate and interval."""
