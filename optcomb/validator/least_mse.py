"""`least_mse` and `frontier`: biased combinations, trained and then judged on held-out samples.

`optcomb.solver.least_mse` finds the weights. This module supplies the reference that their mean
squared error (MSE) is divided by, and measures that ratio on samples that the solver never saw.
"""

import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeGuard

import pandas as pd

from optcomb.basis.bands import feature_count
from optcomb.basis.combination import Combination
from optcomb.basis.family import Family, family_named
from optcomb.covariance.samples import Purpose, Rng, Stream, as_seed
from optcomb.covariance.scoring import Estimator, Score, Weights, score, score_in_training
from optcomb.covariance.sources import Member
from optcomb.estimators.build import build_entry, for_scoring
from optcomb.estimators.names import labelled_entries
from optcomb.solver.least_mse import (
    DEFAULT_SAMPLES,
    LEAST_BIAS,
    Solution,
    Training,
    check_max_bias,
    check_mse_range,
    midpoints,
    reference_space,
    unbiased_variances,
)
from optcomb.support import limits
from optcomb.support.checks import Array, check_count
from optcomb.support.messages import InputError
from optcomb.support.progress import track
from optcomb.support.workers import check_jobs
from optcomb.validator.control import Clipped, tuned
from optcomb.validator.reference import exact_references

UNBIASED_OPTIMUM = "the unbiased optimum"

_MARKED = {"gpd": ("zhang-stephens", "pwm", "mle"), "gev": ("pwm", "mle")}
_MOST_FAILURES = 0.001  # the share of samples on which a rival may give no estimate
_MOST_LIMITS = 100  # on one frontier
_TUNING_SAMPLES = 100_000  # at each ξ at the most, which is ample for two numbers
_RATIOS = ("worst_ratio", "trained_ratio", "clipped_ratio", "tuned_rival_ratio")


@dataclass(frozen=True)
class LeastMse:
    """A combination of least mean squared error (MSE), and how it fares against its reference.

    The trained ratio is too low on average and the held-out one too high, so the two bracket the
    best ratio that any combination in the basis can reach.

    Attributes
    ----------
    combination : Combination
        The biased weights. They have `A` and `offset`, and can be called, saved and compared.
    xi_range : tuple of float
        The ends of the range of ξ.
    against : str
        The reference's name.
    max_bias : float or None
        The limit on the size of the bias.
    worst_ratio, worst_ratio_se : float
        The largest ratio of the combination's MSE to the reference's on held-out samples, and its
        standard error.
    trained_ratio, trained_ratio_se : float
        The same on the training samples. Its standard error errs on the high side.
    worst_bias : float
        The largest size of the bias in the range. It is exact, not simulated.
    verdict : {"beaten", "not beaten", "undecided"}
        "beaten" if the held-out ratio is two standard errors below 1 at every ξ, and "not beaten"
        if it is two above 1 at some ξ. Otherwise the samples cannot tell.
    table : DataFrame
        The held-out figures at each ξ of the training grid and half way between them, in the
        columns ``xi``, ``ratio``, ``ratio_se``, ``bias``, ``rmse`` and ``reference_rmse``.
    clipped_ratio, clipped_ratio_se : float
        The worst held-out ratio once the estimate is clipped to the range, and its standard error.
    tuned_rival_ratio, tuned_rival_ratio_se : float or None
        The fair control: the same for the rival once it is told the range too. It is a + b × the
        rival, clipped, with a and b tuned on the training samples. The weights are the better only
        if `clipped_ratio` is below this. None if there is no rival.

    Examples
    --------
    >>> import optcomb as oc
    >>> best = oc.least_mse(6, (-0.5, 0.5), max_bias=0.2, samples=2000)
    >>> best.against, round(best.worst_bias, 2)
    ('the unbiased optimum', 0.2)
    """

    combination: Combination
    xi_range: tuple[float, float]
    against: str
    max_bias: float | None
    worst_ratio: float
    worst_ratio_se: float
    trained_ratio: float
    trained_ratio_se: float
    worst_bias: float
    verdict: str
    table: pd.DataFrame = field(repr=False, compare=False)
    clipped_ratio: float | None = None
    clipped_ratio_se: float | None = None
    tuned_rival_ratio: float | None = None
    tuned_rival_ratio_se: float | None = None


def least_mse(
    n: int,
    xi_range: tuple[float, float] = (-0.5, 0.5),
    *,
    against: Any = None,
    max_bias: float | None = None,
    family: str = "gpd",
    samples: int = DEFAULT_SAMPLES,
    rng: Rng = 0,
    jobs: int | None = None,
) -> LeastMse:
    """Find the combination whose worst ratio of mean squared error over a range of ξ is least.

    The estimator is ``offset + Σ A_ij log(X_i − X_j)`` with ``Σ A = 0``, so it ignores location and
    scale, but it may be biased. It gains by shrinking towards the range, and loses outside it. A
    rival can be shrunk too, so the result also has that fair control.

    Parameters
    ----------
    n : int
        The sample size, from 3 to 10,001; for the GEV, from 4 to 2,000.
    xi_range : (float, float), optional
        The ends of the range of ξ, within −5 to 5.
    against : estimator, optional
        The rival whose mean squared error is the reference: a name, a `Combination`, a weights
        file or your own function, as for `compare`. By default the reference at each ξ is the
        variance of the unbiased optimum for that ξ.
    max_bias : float, optional
        The largest size of bias to allow anywhere in the range; at least 0.0001.
    family : {"gpd", "gev"}, optional
        The family of the samples.
    samples : int, optional
        The number of training samples at each ξ. As many again are held out.
    rng : int, Generator or None, optional
        The seed. None takes a fresh one.
    jobs : int, optional
        The number of worker processes, or −1 for every core.

    Returns
    -------
    LeastMse
        The weights, their trained and held-out ratios, and whether they beat the reference.

    Raises
    ------
    ValueError
        If the rival fails on more than 0.1% of the samples, or the solver's answer fails its check.

    See Also
    --------
    frontier : The same for several limits on the bias.
    minimax : The best unbiased weights for a range of ξ.

    Examples
    --------
    >>> import optcomb as oc
    >>> best = oc.least_mse(10, (-0.5, 0.5), against="zhang-stephens", samples=2000)
    >>> best.verdict, round(best.worst_ratio, 1)
    ('beaten', 0.5)
    >>> round(float(best.combination([100, 47, 29, 19, 13, 8, 5, 3, 2, 1])), 1)
    0.3
    """
    limit = check_max_bias(max_bias)
    problem = _Problem(family_named(family), n, xi_range, against, samples, rng, jobs)
    return problem.validate({limit: problem.training.solve(limit)})[0]


def frontier(
    n: int,
    xi_range: tuple[float, float] = (-0.5, 0.5),
    *,
    max_bias: Sequence[float | None] | None = None,
    against: Any = None,
    marks: Any = None,
    family: str = "gpd",
    samples: int = DEFAULT_SAMPLES,
    rng: Rng = 0,
    jobs: int | None = None,
) -> pd.DataFrame:
    """Tabulate how far the mean squared error falls with each allowance of bias.

    Each row is the result of `least_mse` for one limit. All the rows share their samples.

    Parameters
    ----------
    n : int
        The sample size.
    xi_range : (float, float), optional
        The ends of the range of ξ.
    max_bias : sequence of float, optional
        The limits on the size of the bias; None or infinity stands for no limit. The default is
        no limit, and up to five round limits below the bias that then results.
    against : estimator, optional
        The reference, as for `least_mse`.
    marks : sequence of estimators, optional
        Others to measure in the same way, as for `compare`, on a quarter as many samples. The
        default is the unbiased minimax for the range, ``pwm``, ``mle`` and, for the GPD,
        ``zhang-stephens``. Give an empty list for none.
    family, samples, rng, jobs : optional
        As for `least_mse`.

    Returns
    -------
    DataFrame
        One row for each limit, in ascending order, with these columns:

        - ``max_bias`` is the limit, and ``worst_bias`` the largest size of bias that results.
        - ``worst_ratio``, ``trained_ratio``, ``clipped_ratio`` and ``tuned_rival_ratio`` are ratios
          of mean squared error, as in `LeastMse`. Each has a standard error, in a column that ends
          in ``_se``. The control has no limit on its bias.
        - ``rmse_ratio`` is the square root of ``worst_ratio``.
        - ``estimator``, ``n``, ``family``, ``xi_low``, ``xi_high`` and ``against`` say what the
          row is for.

        ``attrs["marks"]`` is a list of such rows for the marked estimators. In those,
        ``tuned_rival_ratio`` is that of the marked estimator itself, shrunk and clipped.

    See Also
    --------
    plot_frontier : Draw the table.

    Examples
    --------
    >>> import optcomb as oc
    >>> table = oc.frontier(8, max_bias=[0.05, 0.2], marks=["pwm"], samples=2000)
    >>> table[["max_bias", "worst_ratio"]].round({"worst_ratio": 1})
       max_bias  worst_ratio
    0      0.05          0.9
    1      0.20          0.5
    """
    allowed = None if max_bias is None else _check_limits(max_bias)
    problem = _Problem(family_named(family), n, xi_range, against, samples, rng, jobs)
    low, high = problem.ends
    if marks is None:
        marks = [f"minimax:{low!r}:{high!r}", *_MARKED[problem.family.name]]
    no_marks = isinstance(marks, list | tuple) and not marks
    entries = {} if no_marks else labelled_entries(marks, problem.n, problem.family)
    marked = {label: build_entry(entry, problem.n) for label, entry in entries.items()}

    solutions: dict[float | None, Solution] = {}
    if allowed is None:
        solutions[None] = problem.training.solve(None)
        allowed = _default_limits(solutions[None].worst_bias)
    for limit in track(allowed, len(allowed), "Limits on the bias"):
        solutions[limit] = problem.training.solve(limit)
    results = problem.validate(solutions)

    def row(name: str, limit: float, figures: Mapping[str, Any]) -> dict[str, Any]:
        keys = [key + end for key in _RATIOS for end in ("", "_se")]
        ratios = [(key, math.nan if figures.get(key) is None else figures[key]) for key in keys]
        return (
            {"estimator": name, "max_bias": limit, "worst_bias": figures["worst_bias"]}
            | dict(ratios[:4])
            | {"rmse_ratio": math.sqrt(figures["worst_ratio"]), "n": problem.n}
            | {"family": problem.family.name, "xi_low": low, "xi_high": high}
            | {"against": problem.label}
            | dict(ratios[4:])
        )

    table = pd.DataFrame(row("least-mse", r.max_bias or math.inf, vars(r)) for r in results)
    table = table.sort_values("max_bias", ignore_index=True)
    others = problem.mark(marked, results[0].table["xi"].tolist())
    table.attrs["marks"] = [row(label, math.nan, figures) for label, figures in others.items()]
    return table


class _Problem:
    """The checked options of one problem, with its reference and its training samples."""

    def __init__(
        self, family: Family, n: Any, xi_range: Any, against: Any, samples: Any, rng: Rng, jobs: Any
    ) -> None:
        self.family, self.n, self.ends = family, family.check_n(n), check_mse_range(xi_range)
        fewest = max(200, 2 * feature_count(self.n))
        count = check_count(samples, "samples", fewest, limits.MAX_SAMPLES)
        self._stream = Stream(self.n, count, as_seed(rng), Purpose.TRAINING)
        self._jobs = check_jobs(jobs)
        self._references: dict[float, float] = {}  # the reference's MSE, exact or in training
        self._errors: dict[float, Array] = {}  # the rival's, in training
        self._failures = 0.0

        self.label, self._rival, self._scored = UNBIASED_OPTIMUM, None, None
        if against is not None:
            if isinstance(against, list | tuple | Mapping):
                raise InputError("against takes one estimator", "give it by itself, not in a list")
            ((self.label, entry),) = labelled_entries([against], self.n, family).items()
            self._rival = build_entry(entry, self.n)
            self._scored = for_scoring(self._rival, self.label, self.n, self._sources(self.ends))
        name = None if against is None else self.label
        self.training = Training(family, self._stream, self.ends, self._reference, name, self._jobs)

    def validate(self, solutions: Mapping[float | None, Solution]) -> list[LeastMse]:
        """Score the solution for each limit on held-out samples, on the grids and between."""
        grid = sorted({xi for solution in solutions.values() for xi in solution.grid})
        xi_values = sorted(grid + midpoints(grid))
        estimators: dict[Any, Estimator] = {}
        for limit, solution in solutions.items():
            estimators[limit] = Weights(solution.combination)
            estimators[limit, "clipped"] = Clipped(estimators[limit], self.ends)
        if self._scored:
            errors = [self._errors[xi] for xi in grid]
            estimators["tuned"] = tuned(
                self._scored, self.ends, grid, errors, self._reference(grid)
            )
        tables = self._measure(estimators, {}, self._stream, xi_values)
        if self._failures:
            warnings.warn(
                f"{self.label} failed on up to {100 * self._failures:.2g}% of the samples; its "
                "mean squared error leaves those out",
                stacklevel=3,
            )
        results = []
        for limit, solution in solutions.items():
            table = tables[limit].assign(bias=solution.bias(xi_values))
            # The trained ratio is a weighted mean over the grid, so this bounds its standard error.
            trained_se = solution.masses @ table.set_index("xi").loc[solution.grid, "ratio_se"]
            figures: dict[str, Any] = _worst("worst_ratio", table)
            figures |= {"trained_ratio": solution.ratio, "trained_ratio_se": float(trained_se)}
            figures |= _worst("clipped_ratio", tables[limit, "clipped"])
            figures |= _worst("tuned_rival_ratio", tables["tuned"]) if self._scored else {}
            figures |= {"worst_bias": solution.worst_bias, "verdict": _verdict(table)}
            problem = solution.combination, self.ends, self.label, limit
            results.append(LeastMse(*problem, **figures, table=table))
        return results

    def mark(
        self, marked: Mapping[str, Any], xi_values: list[float]
    ) -> dict[str, dict[str, float]]:
        """Measure other estimators against the reference, on fewer samples of their own."""
        if not marked:
            return {}
        stream, grid = replace(self._stream, samples=self._stream.samples // 4), xi_values[::2]
        sources, estimators = self._sources(grid), dict[Any, Estimator]()
        plain = [for_scoring(item, label, self.n, sources) for label, item in marked.items()]
        seen = score_in_training(plain, sources, stream, self._jobs, _TUNING_SAMPLES)
        for label, own, scores in zip(marked, plain, seen, strict=True):
            errors = [each.first_errors for each in scores]
            estimators |= {label: own, (label, "clipped"): Clipped(own, self.ends)}
            estimators[label, "tuned"] = tuned(own, self.ends, grid, errors, self._reference(grid))
        exact = {label: item for label, item in marked.items() if self._is_exact(item)}
        stream = replace(stream, purpose=Purpose.COMPARISON)
        tables = self._measure(estimators, exact, stream, xi_values)
        return {
            label: {"worst_bias": float(tables[label]["bias"].abs().max())}
            | _worst("worst_ratio", tables[label])
            | _worst("clipped_ratio", tables[label, "clipped"])
            | _worst("tuned_rival_ratio", tables[label, "tuned"])
            for label in marked
        }

    def _reference(self, xi_values: list[float]) -> list[float]:
        """Return the reference's MSE at each ξ; a rival's is that on the training samples."""
        if new := [xi for xi in xi_values if xi not in self._references]:
            if self._scored is None:
                values = unbiased_variances(self.family, self._stream, self._jobs, new)
            else:
                arguments = self._sources(new), self._stream, self._jobs, _TUNING_SAMPLES
                (seen,) = score_in_training([self._scored], *arguments)
                self._errors.update(zip(new, (each.first_errors for each in seen), strict=True))
                values = [each.mse for each in self._rivals_scores(seen, new)]
            self._references.update(zip(new, values, strict=True))
        return [self._references[xi] for xi in xi_values]

    def _measure(
        self,
        estimators: Mapping[Any, Estimator],
        exact: Mapping[str, Combination],
        stream: Stream,
        xi_values: list[float],
    ) -> dict[Any, pd.DataFrame]:
        """Return each estimator's table of ratios against ξ, as `LeastMse.table` describes it."""
        scored = [*estimators.values(), *filter(None, [self._scored])]
        found = score(scored, self._sources(xi_values), stream, self._jobs)
        if self._scored:
            references = self._rivals_scores(found.pop(), xi_values)
        else:
            # A simulated variance has this relative error if the estimates have a kurtosis of 4.
            trained_on = reference_space(self.family, self._stream).samples
            se = 0.0 if self.family.exact else math.sqrt(3 / trained_on)
            references = [Score(v, v, mse_se=se * v) for v in self._reference(xi_values)]
        scores = dict(zip(estimators, found, strict=True))
        scores |= {label: self._exact_scores(item, xi_values) for label, item in exact.items()}
        columns = ["xi", "ratio", "ratio_se", "bias", "rmse", "reference_rmse"]
        return {
            key: pd.DataFrame(
                [
                    (xi, *own.over(other), own.bias, math.sqrt(own.mse), math.sqrt(other.mse))
                    for xi, own, other in zip(xi_values, row, references, strict=True)
                ],
                columns=columns,
            )
            for key, row in scores.items()
        }

    def _rivals_scores(self, scores: list[Score], xi_values: list[float]) -> list[Score]:
        """Return the rival's scores, exact if they can be, or refuse one that is no reference."""
        if self._is_exact(self._rival):
            return self._exact_scores(self._rival, xi_values)
        for xi, result in zip(xi_values, scores, strict=True):
            if result.failed > _MOST_FAILURES:
                raise InputError(
                    f"the rival {self.label} failed on {100 * result.failed:.3g}% of the samples "
                    f"at xi = {xi:.3g}",
                    "choose another rival, or a range of xi in which it works",
                )
            if not (result.mse > 1e-12 and math.isfinite(result.mse_se)):
                raise InputError(
                    f"the rival {self.label} has a mean squared error of {result.mse:.3g} "
                    f"at xi = {xi:.3g}, which cannot serve as a reference",
                    "choose another rival, or another range of xi",
                )
            self._failures = max(self._failures, result.failed)
        return scores

    def _is_exact(self, estimator: Any) -> TypeGuard[Combination]:
        """Return whether an estimator's MSE is known without simulation."""
        return self.family.exact and isinstance(estimator, Combination) and estimator.unbiased

    def _exact_scores(self, combination: Combination, xi_values: list[float]) -> list[Score]:
        """Return an unbiased combination's score at each ξ."""
        exact = exact_references({"": combination}, self.n, xi_values, self._jobs)
        return [Score.exact(exact[xi].variances[""]) for xi in xi_values]

    def _sources(self, xi_values: Iterable[float]) -> list[Member]:
        return [Member(xi, self.family) for xi in xi_values]


def _worst(key: str, table: pd.DataFrame) -> dict[str, float]:
    """Return a table's largest ratio under this key, with the standard error of that."""
    row = table.loc[table["ratio"].fillna(math.inf).idxmax()]
    return {key: float(row["ratio"]), f"{key}_se": float(row["ratio_se"])}


def _verdict(table: pd.DataFrame) -> str:
    """Return whether the reference was beaten at every ξ, allowing two standard errors."""
    margins = 2 * table["ratio_se"]
    if (table["ratio"] + margins < 1).all():
        return "beaten"
    return "not beaten" if (table["ratio"] - margins > 1).any() else "undecided"


def _check_limits(max_bias: Any) -> list[float | None]:
    """Return the distinct limits on the bias, from one limit or several."""
    several = isinstance(max_bias, Iterable) and not isinstance(max_bias, str)
    given = list(max_bias) if several and getattr(max_bias, "ndim", 1) > 0 else [max_bias]
    if not 1 <= len(given) <= _MOST_LIMITS:
        raise InputError(
            f"there are {len(given):,} limits on the bias", f"give from 1 to {_MOST_LIMITS}"
        )
    return list(dict.fromkeys(map(check_max_bias, given)))


def _default_limits(unlimited: float) -> list[float | None]:
    """Return round limits that spread out below the bias of the weights with no limit."""
    step = float(f"{unlimited / 5:.1g}")
    candidates = [float(f"{multiple * step:.3g}") for multiple in (0.25, 1, 2, 3, 4)]
    return [limit for limit in candidates if LEAST_BIAS <= limit < unlimited]
