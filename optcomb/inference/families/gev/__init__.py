"""The Generalized Extreme Value distribution, for each year's extreme."""
