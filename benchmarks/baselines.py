"""Each job as a competent user would write it, in vectorised NumPy, SciPy or cvxpy."""

import numpy as np
from scipy import stats

from optcomb.support.checks import Array


def draw(rng: np.random.Generator, xi: float, count: int, n: int) -> Array:
    """Draw GPD samples by inversion."""
    e = rng.standard_exponential((count, n))
    return np.expm1(xi * e) / xi if xi else e


def elementals(x: Array) -> Array:
    """Return all the elementals, with one logarithm for each spacing and one matrix product."""
    n = x.shape[1]
    x = -np.sort(-x, axis=1)
    i, j = np.triu_indices(n, 1)
    place = np.zeros((n, n), dtype=int)
    place[i, j] = np.arange(len(i))
    I, J = np.triu_indices(n, 2)
    G, column = np.zeros((len(i), len(I))), np.arange(len(I))
    G[place[I, J - 1], column] = J
    G[place[I, J], column] = -(J - I - 1)
    G[place[I + 1, J], column] = -(I + 1)
    return np.log(x[:, i] - x[:, j]) @ G


def covariance(n: int, xi: float, samples: int) -> Array:
    """Return np.cov of the elementals of one big array."""
    return np.cov(elementals(draw(np.random.default_rng(0), xi, samples, n)), rowvar=False)


def bracket(n: int, xi: float) -> tuple[float, float]:
    """Return the paper's 8000 + 8000 bracket."""
    C = covariance(n, xi, 8000)
    y = np.linalg.solve(C, np.ones(len(C)))
    held_out = elementals(draw(np.random.default_rng(1), xi, 8000, n)) @ (y / y.sum())
    return 1 / y.sum(), float(held_out.var(ddof=1))


def cone_program(covariances: list[Array]) -> float:
    """Return the worst-case efficiency of minimax on a grid, straight from its definition."""
    import cvxpy as cp

    r, t = cp.Variable(len(covariances[0])), cp.Variable()
    constraints = [cp.sum(r) == 1]
    for C in covariances:
        L = np.linalg.cholesky(C * np.linalg.solve(C, np.ones(len(C))).sum())
        constraints.append(cp.norm(L.T @ r) <= t)
    return float(cp.Problem(cp.Minimize(t), constraints).solve(solver=cp.CLARABEL) ** -2)


def scipy_fits(x: Array) -> list[float]:
    """Return ξ from SciPy's likelihood fit to each sample's excesses over its smallest point."""
    return [stats.genpareto.fit(row[1:] - row[0], floc=0)[0] for row in np.sort(x, axis=1)]
