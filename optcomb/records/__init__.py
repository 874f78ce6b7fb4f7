"""A user's series: reading, dates, gaps, rounding and peaks. It knows nothing of elementals."""
