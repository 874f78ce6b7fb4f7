"""Excesses over the smallest point, and the profile likelihood built on them."""

import numpy as np

from optcomb.checks import Array


def scaled_excesses(x: Array) -> Array:
    """The n − 1 excesses of each sample in ascending order, divided by the largest."""
    return (x[:, -2::-1] - x[:, -1:]) / (x[:, :1] - x[:, -1:])


def profile_xi(theta: Array, y: Array) -> Array:
    """The ξ of greatest likelihood at θ = ξ/σ: the mean of log(1 + θy), for one θ a sample."""
    return np.log1p(theta[:, None] * y).mean(axis=1)


def profile_likelihood(theta: Array, xi: Array, y: Array) -> Array:
    """The log-likelihood at θ and its `profile_xi`. At θ = 0 the scale ξ/θ is the mean excess."""
    scale = np.divide(xi, theta, out=y.mean(axis=1), where=theta != 0)
    return -y.shape[1] * (np.log(scale) + xi + 1)
