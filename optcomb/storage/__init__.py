"""Whole-file writes, the weights format and exports."""
