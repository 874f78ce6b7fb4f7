"""The classical estimators of the GPD's ξ, for many samples at once.

Each takes descending samples x of shape (count, n), and returns one estimate for each. In order:

- `pickands` (Pickands, 1975), and its refinements `yun` (2002), `drees` (1995) and `segers` (2005).
- `hill` (1975), `dekkers` (Dekkers, Einmahl and de Haan, 1989), `mixed_moment` (Fraga Alves, Gomes,
  de Haan and Neves, 2009) and `corrected_hill` (Caeiro, Gomes and Pestana, 2005), which depend on
  the location.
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

from optcomb.estimators.kinds import Name, at_least, rival
from optcomb.support.checks import Array, Indices

_SEGERS_C = 0.75  # c, the ratio of the ranks at the two ends of a spacing
BOUNDARY = -1.0  # the estimate of `mle` when the likelihood has no local maximum
_FEWEST_POSITIVE = 10  # for `corrected_hill`, which estimates three parameters from them
_GRID = 40  # points at which `mle` looks for a change in the sign of the slope

# A function of one variable, evaluated at one value for each of the samples with these indices.
OfSamples = Callable[[Array, Indices], Array]


@rival("Pickands (1975)", check=at_least(4))
def pickands(x: Array) -> Array:
    """Pickands's estimate, from three order statistics spread as widely as the sample allows."""
    return _pickands_ratio(x, x.shape[1] // 4, 2, 2)


def _check_yun(name: Name, n: int) -> None:
    """Refuse U and V unless both of Yun's spacings join different points of the sample."""
    u, v = name.parameters
    a, b, c, d = _pickands_ranks(_floor(n / (u * v)) if min(u, v) > 1 else 0, u, v)
    if not (1 <= a < b and a < c < d):
        raise ValueError(
            f"yun:{u:g}:{v:g} is undefined at n = {n}: U and V must exceed 1 by enough to "
            "separate the ranks, and their product must be at most n"
        )


@rival("Yun (2002)", parameters="U:V", defaults=(2.0, 3.0), check=_check_yun)
def yun(x: Array, u: float, v: float) -> Array:
    """Yun's estimate: Pickands's, with the ratios u and v between ranks in place of 2 and 2."""
    return _pickands_ratio(x, _floor(x.shape[1] / (u * v)), u, v)


@rival("Drees (1995)", check=at_least(4))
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


@rival("Segers (2005)")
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


@rival("Hill (1975)", positive=math.inf)
def hill(x: Array) -> Array:
    """Hill's estimate: the mean log-ratio to the smallest point. It is meant for ξ > 0."""
    return _log_excesses(x).mean(axis=1)


@rival("Dekkers, Einmahl and de Haan (1989)", positive=math.inf)
def dekkers(x: Array) -> Array:
    """The estimate of Dekkers et al.: Hill's, corrected by the second moment to serve any ξ."""
    logs = _log_excesses(x)
    # 1 − M1²/M2 is the variance over M2, and in that form it cannot cancel to below zero.
    return logs.mean(axis=1) + 1 - (logs**2).mean(axis=1) / (2 * logs.var(axis=1))


@rival("Fraga Alves, Gomes, de Haan and Neves (2009)", positive=math.inf)
def mixed_moment(x: Array) -> Array:
    """The mixed moment estimate, from Hill's and the mean ratio of the smallest point to each."""
    logs = _log_excesses(x)
    L = -np.expm1(-logs).mean(axis=1)
    p = (logs.mean(axis=1) - L) / L**2
    return (p - 1) / (1 + 2 * np.minimum(p - 1, 0))


@rival(
    "Caeiro, Gomes and Pestana (2005)", positive=_FEWEST_POSITIVE, check=at_least(_FEWEST_POSITIVE)
)
def corrected_hill(x: Array) -> Array:
    """Hill's estimate less its leading bias. It takes the positive values as the whole sample.

    It estimates the second-order parameters ρ and β, and from them chooses its own number k of
    top points, as the one that gives Hill's estimator its least asymptotic MSE.
    """
    estimates, counts = np.full(len(x), np.nan), (x > 0).sum(axis=1)
    for n in np.unique(counts[counts >= _FEWEST_POSITIVE]).tolist():
        logs = np.pad(_log_excesses(x[counts == n, :n]), ((0, 0), (0, 1)))
        rho, beta = second_order_parameters(logs)
        best = ((1 - rho) ** 2 * n ** (-2 * rho) / (-2 * rho * beta**2)) ** (1 / (1 - 2 * rho))
        k = np.clip(np.nan_to_num(best), 1, n - 1).astype(np.intp)
        rows = np.arange(len(k))
        plain = logs.cumsum(axis=1)[rows, k - 1] / k - logs[rows, k]
        estimates[counts == n] = plain * (1 - beta * (n / k) ** rho / (1 - rho))
    return estimates


def second_order_parameters(logs: Array) -> tuple[Array, Array]:
    """The ρ and β of `corrected_hill`, from the logarithms of descending samples.

    ρ has two forms. The one that is kept varies less over the last few values of k.
    """
    n = logs.shape[1]
    k = np.arange(int(n**0.995), int(n**0.999) + 1)
    s1, s2, s3 = (power.cumsum(axis=1)[:, k - 1] / k for power in (logs, logs**2, logs**2 * logs))
    u = logs[:, k]  # a, b and c come from the first three moments of the top k logs about this
    a, b = s1 - u, np.sqrt((s2 - 2 * u * s1 + u**2) / 2)
    c = np.cbrt((s3 - 3 * u * s2 + 3 * u**2 * s1 - u**3) / 6)
    T = np.array([np.log(a / b) / np.log(b / c), (a - b) / (b - c)])
    paths = -np.abs(3 * (T - 1) / (T - 3))
    scatter = ((paths - np.median(paths, axis=2, keepdims=True)) ** 2).sum(axis=2)
    rho = np.where(scatter[1] < scatter[0], paths[1, :, -1], paths[0, :, -1])

    i = np.arange(1, k[-1] + 1)
    U, w = i * (logs[:, : k[-1]] - logs[:, 1 : k[-1] + 1]), (i / k[-1]) ** -rho[:, None]
    d, D0, D1, D2 = (terms.mean(axis=1) for terms in (w, U, w * U, w * w * U))
    return rho, (k[-1] / n) ** rho * (d * D0 - D1) / (d * D1 - D2)


def _log_excesses(x: Array) -> Array:
    """The log of each point over the smallest, or NaN if that is not positive."""
    smallest = np.where(x[:, -1:] > 0, x[:, -1:], np.nan)
    return np.log1p((x[:, :-1] - smallest) / smallest)


@rival("the method of moments")
def moments(x: Array) -> Array:
    """The method of moments estimate, from the mean and variance of the excesses."""
    y = scaled_excesses(x)
    return (1 - y.mean(axis=1) ** 2 / y.var(axis=1, ddof=1)) / 2


@rival("probability-weighted moments")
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


@rival("Zhang and Stephens (2009)")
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


@rival("maximum likelihood", fallback=BOUNDARY)
def mle(x: Array) -> Array:
    """The estimate of ξ at the likelihood's highest local maximum, or `BOUNDARY` if it has none."""
    return fit(scaled_excesses(x))[0]


def fit(y: Array) -> tuple[Array, Array]:
    """The maximum likelihood ξ and θ of scaled excesses; both −1 if there is no local maximum.

    An excess of zero, from a tie, makes the likelihood unbounded for large ξ too. If it rises all
    the way there from ξ = 0, both are NaN.
    """
    xi, theta = np.full((2, len(y)), np.nan)
    least = y.min(axis=1, where=y != 0, initial=1)
    rows = np.flatnonzero(least > 1e-290)  # not with NaN, or where the search would overflow
    falling = rows[(y[rows, 0] > 0) | (_slope(y, np.zeros(len(rows)), rows) <= 0)]
    xi[falling] = theta[falling] = BOUNDARY
    grid = _grid(np.where(y[rows, 0] > 0, least[rows], least[rows] / y.shape[1]), y.shape[1])
    found, u = highest_peaks(partial(_slope, y), partial(_height, y), rows, grid)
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


def _grid(least: Array, k: int) -> Array:
    """Values of u that span every local maximum, with one column for each sample of k excesses."""
    # At a maximum 1 + ξ equals 1/mean(1/(1 + θy)). On the left, that must outgrow ξ, which needs
    # exp(u) above about 1/k². On the right, it needs θ × `least` ≤ log(1 + θ), where `least` is
    # the smallest excess; or, if that is zero, the smallest positive one over k.
    left = math.asinh(-2 * math.log(k) - 3)
    depth = -np.log(least)
    right = np.arcsinh(depth + np.log(2 * depth + 2) + 1)
    return np.sinh(np.linspace(left, right, _GRID))
