"""From names to estimators, and tables of their bias, variance and efficiency."""
