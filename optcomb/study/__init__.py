"""Tables of bias, variance and efficiency."""
