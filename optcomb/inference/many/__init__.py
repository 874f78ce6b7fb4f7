"""Many records: fitted apart, or pooled as a region."""
