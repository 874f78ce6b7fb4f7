"""The classical estimators of the GPD's ξ, for many samples at once.

Each takes descending samples x of shape (count, n), and returns one estimate for each. In order:

- `pickands` (Pickands, 1975), and its refinements `yun` (2002), `drees` (1995) and `segers` (2005).
- `hill` (1975) and `dekkers` (Dekkers, Einmahl and de Haan, 1989), which depend on the location.
- `moments` and `pwm` (Hosking and Wallis, 1987).
- `zhang_stephens` (2009) and `mle`, which use the profile likelihood in θ = ξ/σ.

The last four work on the excesses y over the smallest point, scaled to a maximum of one. Then
θ > −1, and `mle` searches in u = log(1 + θ).
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.optimize import elementwise
from scipy.special import exprel, softmax

from optcomb.support.checks import Array, Indices

_SEGERS_C = 0.75  # c, the ratio of the ranks at the two ends of a spacing
BOUNDARY = -1.0  # the estimate of `mle` when the likelihood has no local maximum
_GRID = 40  # points at which `mle` looks for a change in the sign of the slope

# A function of one variable, evaluated at one value for each of the samples with these indices.
OfSamples = Callable[[Array, Indices], Array]


def pickands(x: Array) -> Array:
    """Pickands's estimate, from three order statistics spread as widely as the sample allows."""
    return _pickands_ratio(x, x.shape[1] // 4, 2, 2)


def yun(x: Array, u: float, v: float) -> Array:
    """Yun's estimate: Pickands's, with the ratios u and v between ranks in place of 2 and 2."""
    return _pickands_ratio(x, _floor(x.shape[1] / (u * v)), u, v)


def yun_is_defined(n: int, u: float, v: float) -> bool:
    """Whether both of Yun's spacings join different points in a sample of size n."""
    a, b, c, d = _pickands_ranks(_floor(n / (u * v)), u, v)
    return 1 <= a < b and a < c < d


def drees(x: Array) -> Array:
    """Drees's estimate: a mixture of Pickands's at ranks that halve, weighted for a pilot ξ."""
    ranks = [x.shape[1] // 4]
    while ranks[-1] > 1:
        ranks.append(-(-ranks[-1] // 2))
    estimates = np.column_stack([_pickands_ratio(x, m, 2, 2) for m in ranks])
    r = np.arange(len(ranks) - 1, dtype=float)

    def mixture(d: Array) -> Array:
        """The mixture of each sample's estimates that is best for its `tuning` d."""
        a = (2 - np.exp2(-d)) * geometric_sum(0.5, d, r + 1) / 2.0 ** (r + 2)
        return (a * estimates[:, :-1]).sum(axis=1) + (1 - a.sum(axis=1)) * estimates[:, -1]

    return two_step(mixture, len(x))


def two_step(estimator: Callable[[Array], Array], count: int) -> Array:
    """Apply an estimator tuned for ξ = 0, then again tuned for its own first answer."""
    pilot = estimator(tuning(np.zeros(count)))
    return estimator(tuning(pilot))


def tuning(pilot: Array) -> Array:
    """The column d = |ξ + 1/2| − 1/2 for pilot values of ξ, on which the best weights depend."""
    return np.abs(pilot[:, None] + 0.5) - 0.5


def geometric_sum(c: float, d: Array, m: Array) -> Array:
    """The sum (1 − c^(dm))/(1 − c^d), which goes smoothly through m at d = 0."""
    rate = d * math.log(c)
    return m * exprel(m * rate) / exprel(rate)


def _pickands_ratio(x: Array, m: int, u: float, v: float) -> Array:
    """The log of the ratio of the two spacings that `_pickands_ranks` gives, over log v."""
    a, b, c, d = (x[:, rank - 1] for rank in _pickands_ranks(m, u, v))
    return (np.log(a - b) - np.log(c - d)) / math.log(v)


def _pickands_ranks(m: int, u: float, v: float) -> tuple[int, int, int, int]:
    """The ranks m, um, vm and uvm: the two ends of one spacing, and then of the other."""
    return m, _floor(u * m), _floor(v * m), _floor(u * v * m)


def _floor(value: float) -> int:
    """Round down, but not past a whole number that rounding error has just missed."""
    return math.floor(value + 1e-9)  # 1.15 × 20 is 22.999999999999996


def segers(x: Array) -> Array:
    """Segers's unconstrained generalized Pickands estimate, in two steps from a pilot of zero."""
    n = x.shape[1]
    upper, lower = _segers_spacings(n)
    logs = np.log(x[:, upper] - x[:, lower])
    return two_step(lambda d: (_segers_weights(n, d) * logs).sum(axis=1), len(x))


def segers_A(n: int, pilot: float) -> Array:
    """The log-spacing weights of one step of Segers's estimator, tuned for ξ = `pilot`."""
    A = np.zeros((n, n))
    A[_segers_spacings(n)] = _segers_weights(n, tuning(np.array([pilot])))[0]
    return A


def _segers_spacings(n: int) -> tuple[Indices, Indices]:
    """The ends of X_{⌊cj⌋+1} − X_{j+1}, counted from 0. As c is a binary fraction, cj is exact."""
    j = np.arange(1, n)
    return (_SEGERS_C * j).astype(np.intp), j


def _segers_weights(n: int, d: Array) -> Array:
    """The increments of Segers's function λ over t = 0, 1/(n−1), …, 1, a row for each d."""
    t = np.arange(1, n) / (n - 1)
    m = np.ceil(np.log(t) / math.log(_SEGERS_C) - 1e-9)  # t can be an exact power of c
    cumulative = (1 - _SEGERS_C ** (1 + d)) * geometric_sum(_SEGERS_C, d, m) * t
    return np.diff(cumulative, axis=1, prepend=0)


def hill(x: Array) -> Array:
    """Hill's estimate: the mean log-ratio to the smallest point. It is meant for ξ > 0."""
    return _log_excesses(x).mean(axis=1)


def dekkers(x: Array) -> Array:
    """The estimate of Dekkers et al.: Hill's, corrected by the second moment to serve any ξ."""
    logs = _log_excesses(x)
    # 1 − M1²/M2 is the variance over M2, and in that form it cannot cancel to below zero.
    return logs.mean(axis=1) + 1 - (logs**2).mean(axis=1) / (2 * logs.var(axis=1))


def _log_excesses(x: Array) -> Array:
    """The log of each point over the smallest, or NaN if that is not positive."""
    smallest = np.where(x[:, -1:] > 0, x[:, -1:], np.nan)
    return np.log1p((x[:, :-1] - smallest) / smallest)


def moments(x: Array) -> Array:
    """The method of moments estimate, from the mean and variance of the excesses."""
    y = scaled_excesses(x)
    return (1 - y.mean(axis=1) ** 2 / y.var(axis=1, ddof=1)) / 2


def pwm(x: Array) -> Array:
    """The estimate from the first two probability-weighted moments, each estimated without bias."""
    y = scaled_excesses(x)
    a0, a1 = y.mean(axis=1), (y * np.linspace(1, 0, y.shape[1])).mean(axis=1)
    return 2 - a0 / (a0 - 2 * a1)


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


def zhang_stephens(x: Array) -> Array:
    """Zhang and Stephens's empirical Bayes estimate, with no shrinkage added.

    It is ξ at the likelihood-weighted mean of θ over a grid of the prior's quantiles.
    """
    y = scaled_excesses(x)
    k = y.shape[1]
    size = 20 + math.isqrt(k)
    quartile = y[:, (k + 2) // 4 - 1]
    thetas = (np.sqrt(size / (np.arange(size) + 0.5)) - 1)[:, None] / (3 * quartile) - 1
    likelihoods = [profile_likelihood(theta, profile_xi(theta, y), y) for theta in thetas]
    return profile_xi((softmax(likelihoods, axis=0) * thetas).sum(axis=0), y)


def mle(x: Array) -> Array:
    """The estimate of ξ at the likelihood's highest local maximum, or `BOUNDARY` if it has none."""
    return fit(scaled_excesses(x))[0]


def fit(y: Array) -> tuple[Array, Array]:
    """The maximum likelihood ξ and θ of scaled excesses; both −1 if there is no local maximum."""
    xi, theta = np.full(len(y), BOUNDARY), np.full(len(y), BOUNDARY)
    usable = y[:, 0] > 1e-290  # false for NaN, and where the search would overflow
    xi[~usable] = theta[~usable] = np.nan
    rows = np.flatnonzero(usable)
    found, u = highest_peaks(partial(_slope, y), partial(_height, y), rows, _grid(y[rows]))
    theta[found] = np.expm1(u)
    xi[found] = profile_xi(theta[found], y[found])
    return xi, theta


def highest_peaks(
    slope: OfSamples, height: OfSamples, rows: Indices, grid: Array
) -> tuple[Indices, Array]:
    """Find the highest local maximum of a function of one variable, for many samples at once.

    `height` is the function and `slope` its derivative. `grid` has a column of points to search for
    each of `rows`. Returns the rows that have a maximum there, and where it is.
    """
    rows, low, high = _brackets(slope, rows, grid)
    tolerances = {"xatol": 1e-13, "xrtol": 1e-13}
    roots = elementwise.find_root(slope, (low, high), args=(rows,), tolerances=tolerances).x
    order = np.argsort(-height(roots, rows))
    found, first = np.unique(rows[order], return_index=True)
    return found, roots[order[first]]


def _brackets(slope: OfSamples, rows: Indices, u: Array) -> tuple[Indices, Array, Array]:
    """For every local maximum, its sample and two values of u with slopes of + and −."""
    slopes = np.array([slope(line, rows) for line in u])
    step, sample = np.nonzero((slopes[:-1] > 0) & (slopes[1:] <= 0))
    found = [(rows[sample], u[step, sample], u[step + 1, sample])]

    # A maximum and a minimum can both hide in one step. The slope then has a turning point there,
    # on the other side of zero from the grid's values.
    for sign in (1, -1):
        side = sign * slopes
        step, sample = np.nonzero(
            (side[1:-1] > 0) & (side[1:-1] < side[:-2]) & (side[1:-1] <= side[2:])
        )
        before, middle, after = (u[step + shift, sample] for shift in range(3))
        turn = elementwise.find_minimum(
            lambda v, which, sign=sign: sign * slope(v, which),
            (before, middle, after),
            args=(rows[sample],),
            tolerances={"xatol": 1e-5},
        )
        crossed = turn.f_x < 0
        low, high = (before, turn.x) if sign > 0 else (turn.x, after)
        found.append((rows[sample][crossed], low[crossed], high[crossed]))
    samples, lows, highs = (np.concatenate(parts) for parts in zip(*found, strict=True))
    return samples, lows, highs


def _height(y: Array, u: Array, rows: Indices) -> Array:
    """The profile log-likelihood at u of the samples in `rows`."""
    theta = np.expm1(u)
    return profile_likelihood(theta, profile_xi(theta, y[rows]), y[rows])


def _slope(y: Array, u: Array, rows: Indices) -> Array:
    """The derivative of the profile log-likelihood in u, divided by the number of excesses.

    With w the mean of θy/(1 + θy), it is (ξ − w (1 + ξ)) (1 + θ)/(θξ).
    """
    u = np.where(np.abs(u) < 1e-9, 1e-9, u)  # 0/0 at the origin, with a finite limit
    theta = np.expm1(u)
    terms = theta[:, None] * y[rows]
    xi, w = np.log1p(terms).mean(axis=1), (terms / (1 + terms)).mean(axis=1)
    return (1 - w / xi - w) * (np.exp(u) / theta)


def _grid(y: Array) -> Array:
    """Values of u that span every local maximum, with one column for each sample."""
    # At a maximum 1 + ξ equals 1/mean(1/(1 + θy)). On the left, that must outgrow ξ, which needs
    # exp(u) above about 1/k². On the right, it needs θ y_1 ≤ log(1 + θ).
    left = math.asinh(-2 * math.log(y.shape[1]) - 3)
    depth = -np.log(y[:, 0])
    right = np.arcsinh(depth + np.log(2 * depth + 2) + 1)
    return np.sinh(np.linspace(left, right, _GRID))
