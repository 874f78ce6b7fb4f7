"""The scorer: the errors of several estimators on the same simulated samples of each source.

`score` never uses training samples, and `score_in_training` is the one way to. Only sums of powers
and products of the errors are kept, so memory does not grow with the number of samples.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from optcomb.basis.combination import Combination, evaluate_simulated
from optcomb.basis.spacings import Gaps
from optcomb.covariance.samples import Block, Purpose, Stream
from optcomb.covariance.sources import Draw, Source
from optcomb.support.checks import Array
from optcomb.support.threads import one_blas_thread
from optcomb.support.workers import run_lazily


class Estimator(ABC):
    """Whatever can be scored. An estimate that is not finite counts as a failure."""

    @abstractmethod
    def estimate(self, draw: Draw) -> Array:
        """The estimate from each sample of a draw."""

    def on(self, draw: Draw) -> Array:
        """The result of `estimate`, which is computed once however many others build on it."""
        if id(self) not in draw.estimates:
            draw.estimates[id(self)] = self.estimate(draw)
        return draw.estimates[id(self)]

    @property
    def fallback(self) -> float:
        """A value that it gives for want of an answer, and whose share is worth reporting."""
        return math.nan

    @property
    def uses_location(self) -> bool:
        """Whether the estimate may change when the sample is shifted."""
        return False


@dataclass(frozen=True, eq=False)
class Weights(Estimator):
    """Fixed weights, or a different set of them for each true ξ."""

    combination: Combination | Mapping[float, Combination]

    def __post_init__(self) -> None:
        if isinstance(self.combination, Combination) and self.combination.unbiased:
            self.combination.weights  # noqa: B018  (built once, and not for each worker's task)

    def estimate(self, draw: Draw) -> Array:
        chosen, gaps = self.combination, draw.gaps
        weights = chosen if isinstance(chosen, Combination) else chosen[draw.source.xi]
        if draw.source.exact or (distinct := gaps.values.min(axis=0) > 0).all():
            return evaluate_simulated(weights, gaps)
        estimates = np.full(gaps.count, np.nan)  # points that crowd at a parent's end can tie
        if distinct.any():
            estimates[distinct] = evaluate_simulated(weights, Gaps(gaps.values[:, distinct]))
        return estimates


@dataclass(frozen=True, eq=False)
class Score:
    """An estimator's errors on one source: their mean, variance and mean square (MSE).

    Each has its standard error, which is zero if the figure is exact. They leave out the share of
    samples that `failed`, and include the share at the `boundary`, which got the fallback.
    """

    mse: float
    variance: float
    bias: float = 0.0
    mse_se: float = 0.0
    variance_se: float = 0.0
    bias_se: float = 0.0
    failed: float = 0.0
    boundary: float = 0.0
    samples: int | None = None
    first_errors: Array = field(default_factory=lambda: np.empty(0), repr=False)
    # The `_pair_sums` of all the scores on these samples, and this one's place among them.
    pairs: Array | None = field(default=None, repr=False)
    index: int = 0

    @classmethod
    def exact(cls, variance: float) -> "Score":
        """The score of an unbiased estimator whose variance is known."""
        return cls(variance, variance)

    @property
    def figures(self) -> dict[str, float]:
        """The bias, the standard deviation and the RMSE, and then their standard errors."""
        sd, rmse = math.sqrt(self.variance), math.sqrt(self.mse)
        return {"bias": self.bias, "sd": sd, "rmse": rmse} | {
            "bias_se": self.bias_se,
            "sd_se": self.variance_se / (2 * sd) if sd else 0.0,
            "rmse_se": self.mse_se / (2 * rmse) if rmse else 0.0,
        }

    def over(self, other: "Score") -> tuple[float, float]:
        """The ratio r of this MSE to another, and its standard error.

        If the two were scored together they are paired, on the samples where both succeeded. With
        squared errors e and f, the standard error is then sd(e − r f)/(√samples × mean f).
        """
        with np.errstate(all="ignore"):
            if self.pairs is None or self.pairs is not other.pairs:
                ratio = np.divide(self.mse, other.mse)
                return float(ratio), float(np.hypot(self.mse_se, ratio * other.mse_se) / other.mse)
            count, e, ee, ef = self.pairs[:, self.index, other.index]
            _, f, ff, _ = self.pairs[:, other.index, self.index]
            ratio = e / f
            scatter = 0 if other is self else np.maximum(ee - 2 * ratio * ef + ratio**2 * ff, 0)
            return float(ratio), float(np.sqrt(scatter * count / (count - 1)) / f)

    def covariance(self, other: "Score") -> float:
        """The covariance of this MSE with another that was scored together with it."""
        assert self.pairs is not None
        count, _, _, products = self.pairs[:, self.index, other.index]
        return float((products / count - self.mse * other.mse) / (count - 1))


def score(
    estimators: Sequence[Estimator],
    sources: Sequence[Source],
    stream: Stream,
    jobs: int | None,
    together: bool = False,
    keep: int = 0,
) -> list[list[Score]]:
    """Return the scores as [estimator][source], on samples that nothing was trained on.

    A training stream is replaced by the held-out one of the same seed. Every source uses the same
    random numbers, so curves against ξ are smooth. The scores on one source are paired, and so are
    those on different sources if they are scored `together`. Each keeps its first `keep` errors,
    or a few more.
    """
    if stream.purpose is Purpose.TRAINING:
        stream = replace(stream, purpose=Purpose.HELD_OUT)
    return _scores(
        estimators, [sources] if together else [[s] for s in sources], stream, jobs, keep
    )


def score_in_training(
    estimators: Sequence[Estimator],
    sources: Sequence[Source],
    stream: Stream,
    jobs: int | None,
    keep: int = 0,
) -> list[list[Score]]:
    """Return the scores on the training samples, which flatter whatever was fitted to them."""
    return _scores(estimators, [[source] for source in sources], stream, jobs, keep)


def power_sums(errors: Array) -> Array:
    """The sums of the powers 0 to 4 of the finite errors, which can be added over blocks."""
    finite = errors[np.isfinite(errors)]
    with np.errstate(over="ignore", invalid="ignore"):
        squares = finite * finite
        powers = (finite, squares, squares * finite, squares * squares)
        return np.array([finite.size, *(power.sum() for power in powers)])


def summarise(sums: Array) -> Score:
    """Summarise errors from their `power_sums`. With fewer than two errors every figure is NaN."""
    count, nan = float(sums[0]), math.nan
    if count < 2:
        return Score(nan, nan, nan, nan, nan, nan)
    with np.errstate(over="ignore", invalid="ignore"):
        mean, second, third, fourth = sums[1:] / count
        spread = np.maximum(second - mean**2, 0)
        central_fourth = fourth - 4 * mean * third + 6 * mean**2 * second - 3 * mean**4
        scatter = np.array([fourth - second**2, central_fourth - spread**2, spread])
        standard_errors = np.sqrt(np.maximum(scatter, 0) / (count - 1)).tolist()
    return Score(float(second), float(spread) * count / (count - 1), float(mean), *standard_errors)


def _scores(
    estimators: Sequence[Estimator],
    groups: Sequence[Sequence[Source]],
    stream: Stream,
    jobs: int | None,
    keep: int,
) -> list[list[Score]]:
    """Score each group of sources, with one task for each block and group."""
    if not estimators:
        return []
    tasks = (
        partial(_block_sums, estimators, group, block, number * stream.block_size < keep)
        for number, block in enumerate(stream)
        for group in groups
    )
    size, steps = len(groups[0]) * len(estimators), len(stream) * len(groups)
    totals, pairs = np.zeros((len(groups), size, 6)), np.zeros((len(groups), 4, size, size))
    kept = [[np.empty((size, 0))] for _ in groups]
    for step, (sums, more_pairs, errors) in enumerate(run_lazily(tasks, steps, jobs, "Simulating")):
        with np.errstate(over="ignore", invalid="ignore"):
            totals[step % len(groups)] += sums
            pairs[step % len(groups)] += more_pairs
        kept[step % len(groups)] += [errors] * bool(errors.size)
    scores = []
    for rows, paired, first in zip(totals, pairs, map(np.hstack, kept), strict=True):
        for index, sums in enumerate(rows):
            failed, boundary = np.array([stream.samples - sums[0], sums[5]]) / stream.samples
            own = replace(summarise(sums[:5]), failed=float(failed), boundary=float(boundary))
            scores.append(
                replace(
                    own,
                    samples=stream.samples,
                    first_errors=first[index],
                    pairs=paired,
                    index=index,
                )
            )
    return [scores[start :: len(estimators)] for start in range(len(estimators))]


def _block_sums(
    estimators: Sequence[Estimator], sources: Sequence[Source], block: Block, keep: bool
) -> tuple[Array, Array, Array]:
    """One block's `power_sums` and counts of fallbacks, its `_pair_sums`, and any kept errors."""
    z, rows, sums = block.exponentials(), [], []
    with one_blas_thread():
        for source in sources:
            draw = Draw(source, block, z)
            for estimator in estimators:
                estimates = estimator.on(draw)
                rows.append(estimates - source.xi)
                sums.append([*power_sums(rows[-1]), np.sum(estimates == estimator.fallback)])
        errors = np.array(rows)
        return np.array(sums), _pair_sums(errors), errors if keep else np.empty(0)


def _pair_sums(errors: Array) -> Array:
    """At [:, i, j], the sums of 1, e_i, e_i² and e_i e_j where both succeeded; e is error²."""
    succeeded = np.isfinite(errors)
    with np.errstate(over="ignore", invalid="ignore"):
        ones, e = succeeded.astype(float), np.where(succeeded, errors, 0) ** 2
        return np.array([ones @ ones.T, e @ ones.T, (e * e) @ ones.T, e @ e.T])
