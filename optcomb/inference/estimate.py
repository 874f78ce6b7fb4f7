"""ξ from a user's own data, with an interval."""

import warnings
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from optcomb.basis.combination import Combination, base_of, evaluate
from optcomb.basis.spacings import gaps_of
from optcomb.checks import Array
from optcomb.estimators.names import Name, build_combination, identify_for_tail
from optcomb.inference.cautions import cautions
from optcomb.inference.interval import ErrorTable, check_base_size, check_level, simulated_weights
from optcomb.inference.scale import fit_scale
from optcomb.records.record import Record, as_record
from optcomb.records.tail import Tail, check_resolution, select_tail
from optcomb.runtime.workers import check_jobs
from optcomb.simulation.blocks import Rng, as_seed

DEFAULT_WEIGHTS = "minimax:-1:1"


@dataclass(frozen=True, eq=False)
class Estimate:
    """An estimate of ξ, and what went into it.

    Attributes
    ----------
    xi, lower, upper, level : float
        The estimate and its interval.
    se : float
        The estimator's standard deviation if ξ equals the estimate.
    scale, location : float
        Of `distribution`. For rounded data, `location` is the edge of a rounding cell.
    threshold : float
        As given, or the first value that is not an exceedance.
    exceedances, missing, ties : int
        Values beyond the threshold; missing values skipped; values that repeat another in the tail.
    resolution : float or None
        The rounding step used, or None if the data show none.
    lower_tail : bool
        If true, `location` and `distribution` describe minus the data.
    column : str or None
        The name that came with the data.
    combination : Combination
        The weights used, of size `exceedances` + 1.
    seed : int
        Of the interval's simulation.
    warnings : tuple of str
        Reasons not to trust the result.
    values : ndarray
        The exceedances as recorded, the most extreme first.
    """

    xi: float
    lower: float
    upper: float
    level: float
    se: float
    scale: float
    location: float
    threshold: float
    exceedances: int
    missing: int
    ties: int
    resolution: float | None
    lower_tail: bool
    column: str | None
    combination: Combination
    seed: int
    warnings: tuple[str, ...]
    values: Array = field(repr=False)

    @property
    def distribution(self) -> Any:
        """The fitted `scipy.stats.genpareto`, frozen. Its support covers the exceedances."""
        from scipy.stats import genpareto

        return genpareto(self.xi, loc=self.location, scale=self.scale)


def estimate(
    data: Any,
    threshold: float | None = None,
    *,
    top: int | None = None,
    lower_tail: bool = False,
    combination: Any = DEFAULT_WEIGHTS,
    level: float = 0.95,
    resolution: float | None = None,
    rng: Rng = 0,
    jobs: int | None = None,
) -> Estimate:
    """Estimate ξ without bias, with an interval that holds at any sample size.

    The exceedances must be independent and follow a GPD; decluster a time series first.

    Parameters
    ----------
    data : list, array, masked array or Series
        NaN, None and masked values are skipped and counted.
    threshold : float, optional
        Use the values strictly above this.
    top : int, optional
        Use this many of the largest values, with the next as the threshold. With neither
        `threshold` nor `top`, the smallest value is the threshold.
    lower_tail : bool
        Use the smallest values, or those strictly below `threshold`.
    combination : str, path or Combination
        The weights, which are lifted to the tail's size where need be.
    level : float
        The interval's level, up to 0.999.
    resolution : float, optional
        The step that the data were rounded to. It is detected by default.
    rng : int, Generator or None
        The seed of the interval's simulation. The estimate does not depend on it.
    jobs : int, optional
        Worker processes; −1 for every core.

    Examples
    --------
    >>> import optcomb as oc
    >>> fit = oc.estimate([100, 47, 29, 19, 13, 8, 5, 3, 2, 1])
    >>> fit.exceedances, fit.lower < fit.xi < fit.upper
    (9, True)
    """
    fitter = Fitter(combination, level, rng, jobs)
    record, resolution = as_record(data, lower_tail), check_resolution(resolution)
    fit = fitter.fit(record, select_tail(record, threshold, top, resolution), resolution)
    for message in fit.warnings:
        warnings.warn(message, stacklevel=2)
    return fit


def summary(fit: Estimate) -> dict[str, Any]:
    """The estimate as plain values, for printing and export."""
    plain = {item.name: getattr(fit, item.name) for item in fields(fit) if item.repr}
    weights = fit.combination
    return plain | {"combination": weights.name, "n": weights.n, "lifted_from": weights.lifted_from}


class Fitter:
    """Fits tails with one choice of weights, and reuses a simulation wherever it applies again."""

    def __init__(self, combination: Any, level: Any, rng: Rng, jobs: Any) -> None:
        self._choice = combination
        self._level, self._seed, self._jobs = check_level(level), as_seed(rng), check_jobs(jobs)
        self._table: ErrorTable | None = None

    def fit(self, record: Record, tail: Tail, stated_resolution: float | None) -> Estimate:
        n = len(tail.points)
        weights = build_combination(self.check(n), n)
        xi = float(evaluate(weights, gaps_of(tail.points[np.newaxis]))[0])
        interval = self._table_for(weights).interval(xi, n)
        scale = fit_scale(tail.excesses, xi, _reach(tail))
        return Estimate(
            xi=xi,
            lower=interval.lower,
            upper=interval.upper,
            level=self._level,
            se=interval.se,
            scale=scale,
            location=tail.location + 0.0,
            threshold=record.sign * tail.threshold + 0.0,
            exceedances=tail.exceedances,
            missing=record.missing,
            ties=tail.ties,
            resolution=tail.resolution,
            lower_tail=record.sign < 0,
            column=record.name,
            combination=weights,
            seed=self._seed,
            warnings=cautions(record, tail, scale, interval, stated_resolution),
            values=record.sign * tail.recorded,
        )

    def check(self, n: int) -> Name | Combination:
        """The choice of weights, if it can serve a sample of size n. Nothing is computed."""
        choice = identify_for_tail(self._choice, n)
        if isinstance(choice, Combination):
            check_base_size(choice.name, base_of(choice).n)
        elif choice.is_combination:
            check_base_size(str(choice), choice.base_n(n))
        return choice

    def _table_for(self, weights: Combination) -> ErrorTable:
        simulated = simulated_weights(weights)
        if self._table is None or self._table.weights != simulated:
            self._table = ErrorTable(simulated, self._level, self._seed, self._jobs)
        return self._table


def _reach(tail: Tail) -> float:
    """The largest recorded excess, with room for the rounding in adding the location back."""
    largest = tail.recorded[0]
    return float(largest - tail.location + 4 * np.spacing(max(abs(largest), abs(tail.location))))
