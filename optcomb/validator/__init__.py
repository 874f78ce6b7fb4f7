"""Scoring estimators on simulated samples, and the paper's bracket on the least variance."""
