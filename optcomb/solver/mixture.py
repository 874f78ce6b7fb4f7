"""The weights that minimise the largest of several quadratic forms, through the dual.

For masses λ ≥ 0 that sum to one, φ(λ) = min_r rᵀ(Σ λ_k C_k) r is a lower bound on
min_r max_k rᵀC_k r, and the best such bound is exact. φ is concave and costs one Lagrange solve,
so Newton's method climbs it in a few steps.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import daxpy, dsymv
from scipy.optimize import nnls

from optcomb.checks import Array
from optcomb.solver.factor import Factor, factorise
from optcomb.solver.lagrange import lagrange

_GAP = 1e-8
_MAX_STEPS = 60
_MAX_HALVINGS = 12


@dataclass(frozen=True)
class Saddle:
    """Masses λ, the weights r that answer them, the bound φ(λ), each rᵀC_k r, and Σ λ_k C_k."""

    masses: Array
    r: Array
    bound: float
    values: Array
    mixture: Array


@dataclass(frozen=True)
class _Answer:
    masses: Array
    mixture: Array
    factor: Factor
    r: Array
    bound: float


def saddle_point(matrices: Sequence[Array], masses: Array, nonnegative: bool) -> Saddle:
    """Climb from `masses` until the largest form meets the bound, or rounding stops the climb."""
    answer = _answer(matrices, masses, nonnegative)
    for _ in range(_MAX_STEPS):
        products = np.column_stack([dsymv(1.0, C.T, answer.r) for C in matrices])
        saddle = Saddle(answer.masses, answer.r, answer.bound, answer.r @ products, answer.mixture)
        if saddle.values.max() <= saddle.bound * (1 + _GAP):
            break
        step = _newton_target(answer, products, nonnegative) - answer.masses
        for halvings in range(_MAX_HALVINGS):
            trial = _answer(matrices, answer.masses + step / 2**halvings, nonnegative)
            if trial.bound > answer.bound:
                break
        else:
            break
        answer = trial
    return saddle


def _answer(matrices: Sequence[Array], masses: Array, nonnegative: bool) -> _Answer:
    masses = masses / masses.sum()
    flat = np.zeros(matrices[0].size)
    for k in np.flatnonzero(masses).tolist():
        flat = daxpy(matrices[k].ravel(), flat, a=masses[k])
    mixture = flat.reshape(matrices[0].shape)
    factor = factorise(mixture)
    return _Answer(masses, mixture, factor, *lagrange(factor, nonnegative))


def _newton_target(answer: _Answer, products: Array, nonnegative: bool) -> Array:
    """The λ ≥ 0 that maximises the quadratic model of log φ(λ) − Σλ.

    φ is homogeneous, so this objective finds Σλ = 1 unaided. With U = [C_k r] and g = Uᵀr/φ, its
    gradient is g − 1 and its Hessian −P, where P = 2 UᵀM⁻¹U/φ − ggᵀ for the mixture M.
    """
    g = answer.r @ products / answer.bound
    if nonnegative:  # weights held at zero do not respond to a small step
        free = answer.r > 0
        whitened = factorise(answer.mixture[np.ix_(free, free)]).whiten(products[free])
    else:
        whitened = answer.factor.whiten(products)
    P = 2 * whitened.T @ whitened / answer.bound - np.outer(g, g)
    P[np.diag_indices(len(g))] *= 1 + 1e-10  # neighbouring ξ make nearly equal columns
    model = factorise(P)
    return nnls(model.L.T, model.whiten(P @ answer.masses + g - 1), maxiter=100 * len(g))[0]
