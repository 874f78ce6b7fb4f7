"""The Generalized Pareto distribution, for the values beyond a threshold."""
