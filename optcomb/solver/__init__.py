"""Covariance in, unit-sum weights out."""
