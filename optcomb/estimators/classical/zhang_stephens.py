"""The empirical Bayes estimator of Zhang and Stephens (2009), with no shrinkage added."""

import math

import numpy as np
from scipy.special import softmax

from optcomb.checks import Array
from optcomb.estimators.classical.excesses import profile_likelihood, profile_xi, scaled_excesses


def zhang_stephens(x: Array) -> Array:
    """ξ at the likelihood-weighted mean of θ over a grid of prior quantiles."""
    y = scaled_excesses(x)
    k = y.shape[1]
    size = 20 + math.isqrt(k)
    quartile = y[:, (k + 2) // 4 - 1]
    thetas = (np.sqrt(size / (np.arange(size) + 0.5)) - 1)[:, None] / (3 * quartile) - 1
    likelihoods = [profile_likelihood(theta, profile_xi(theta, y), y) for theta in thetas]
    return profile_xi((softmax(likelihoods, axis=0) * thetas).sum(axis=0), y)
