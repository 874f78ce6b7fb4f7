"""Make one set of weights, and measure its variance and efficiency: what `optcomb weights` reports.

The table of estimators says which solver a name calls for. The solver's own figures are kept where
they describe the weights at the requested size; otherwise the variance is computed afresh.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from optcomb.basis.censoring import censored_in, check_censored
from optcomb.basis.combination import Combination
from optcomb.basis.family import Family
from optcomb.covariance.parents import check_source
from optcomb.covariance.samples import Purpose, Stream, as_seed, check_samples
from optcomb.covariance.scoring import Score, Weights, score
from optcomb.covariance.sources import Member, Source
from optcomb.estimators.build import build_censored
from optcomb.estimators.kinds import Name
from optcomb.estimators.names import identify, size_after_at
from optcomb.solver.average import best_average
from optcomb.solver.least_mse import DEFAULT_SAMPLES, check_mse_range
from optcomb.solver.minimum import trained
from optcomb.support.checks import check_xi_values
from optcomb.support.messages import InputError
from optcomb.support.workers import check_jobs
from optcomb.validator.compare import compare
from optcomb.validator.least_mse import least_mse
from optcomb.validator.reference import ReferenceVariance, exact_references

# The figures, in their order. Each is taken from the solver's result, if that has it.
_FIGURES = """xi variance variance_method efficiency multiplier regularisation worst_efficiency
    efficiency_bound relative_variance route error variance_se efficiency_se worst_efficiency_se
    efficiency_bound_se relative_variance_se"""
_BIASED_FIGURES = """bias bias_se xi_range against max_bias worst_bias trained_ratio
    trained_ratio_se worst_ratio worst_ratio_se verdict clipped_ratio clipped_ratio_se
    tuned_rival_ratio tuned_rival_ratio_se"""
_AT_ANY_SIZE = ("regularisation", "route")  # the others do not hold once the weights are lifted


@dataclass(frozen=True)
class Request:
    """The options of the `weights` command. `samples_given` says that --samples was typed."""

    name: str | None
    n: int
    family: Family
    samples_given: bool
    xi: list[float] | None
    prior: list[float] | None
    parent: Any
    total: int | None
    method: str
    solver: str
    nonnegative: bool
    against: Any
    max_bias: float | None
    censored: int
    samples: int
    seed: int
    jobs: int | None

    @property
    def solving(self) -> dict[str, Any]:
        """Return the keyword arguments that every solver takes.

        Only a family with no exact covariance is given a number of training samples.
        """
        trains = not self.family.exact and (self.samples_given or self.method == "sample")
        sampling = {"samples": self.samples if trains else None, "rng": self.seed}
        return sampling | {"nonnegative": self.nonnegative, "jobs": self.jobs}

    def trained(self, n: int, source: Source) -> Any:
        """Return the optimum on this many points of a source's training samples."""
        options = as_seed(self.seed), self.jobs, self.solver, self.nonnegative
        return trained(self.family, n, source, self.samples, *options)

    def scored(self, combination: Combination, source: Source) -> Score:
        """Return the weights' score on fresh samples of a source."""
        count, seed = check_samples(self.samples, "samples"), as_seed(self.seed)
        stream = Stream(combination.n, count, seed, Purpose.COMPARISON)
        return score([Weights(combination)], [source], stream, self.jobs)[0][0]


def design(request: Request) -> tuple[Combination, dict[str, Any]]:
    """Return the requested weights and their figures, with None for any that does not apply."""
    n, family = request.family.check_n(request.n), request.family
    stem, at, size = (request.name or "optimal").strip().lower().partition("@")
    xi = [] if request.xi is None else check_xi_values(request.xi)
    _check_options(request, stem, bool(at), len(xi))
    if request.parent is not None or request.total is not None:
        given = xi[0] if xi else None
        return _on_parent(request, check_source(family, n, given, request.parent, request.total))
    if stem == "average":
        made_n = min(n, size_after_at(f"{stem}@{size}", family)) if at else n
        if made_n < n:
            family.check_lift(made_n, n)
        return _finished(_average(request, made_n, xi), n, 0)

    text = f"optimal:{(xi or [0.0])[0]!r}{at}{size}" if stem == "optimal" else request.name
    name = identify(text, n, family)
    combination, figures = _finished(_solved(request, name, n), n, request.censored)
    if figures.get("verdict") and not xi:  # they were solved and judged over a range
        return combination, figures
    own_xi = name.parameters[0] if isinstance(name, Name) and name.word == "optimal" else None
    figures["xi"] = xi[0] if xi else own_xi or 0.0
    own = figures["xi"] == own_xi and not combination.lifted_from
    if not (family.exact and combination.unbiased):
        held_out = {key: figures[key] for key in ("variance", "variance_se") if own}
        return combination, figures | _compared(request, combination, figures["xi"]) | held_out
    if own and request.method == "exact" and not request.nonnegative:
        return combination, figures | {"variance_method": "exact", "efficiency": 1.0}
    reference = exact_references({"": combination}, n, [figures["xi"]], None, figures["censored"])
    return combination, figures | _measured(request, combination, *reference.popitem(), own)


def _check_options(request: Request, stem: str, lifted: bool, xi_count: int) -> None:
    """Refuse options that the named weights have no use for, or that cannot go together."""
    word, sampled = stem.split(":")[0], request.method == "sample"
    check_jobs(request.jobs)
    if check_censored(request.censored, request.n, request.family):
        if lifted:
            raise InputError(
                "censored weights are made at full size", "leave out @M, or --censored"
            )
        if word == "average" or sampled or request.parent is not None:
            raise InputError(
                "--censored goes with neither average, --method sample nor --parent",
                "leave one out",
            )
    if word != "least-mse" and (request.against, request.max_bias) != (None, None):
        raise InputError(
            "--against and --max-bias are for least-MSE weights", "add --least-mse LO:HI"
        )
    if word not in ("optimal", "d1") and request.solver != "lagrange":
        raise InputError(f"--solver applies to optimal weights, not {request.name}", "leave it out")
    if word != "average" and (request.prior is not None or xi_count > 1):
        raise ValueError("only the weights named average take --prior or several values of --xi")
    if request.parent is not None and (stem != "optimal" or lifted):
        raise InputError(
            f"--parent trains its own weights, not {request.name}",
            "leave the name out, or score those weights on the parent with compare",
        )


def _solved(request: Request, name: Name | Combination, n: int) -> Any:
    """Return the solver's result for a name, or the weights of a formula or a file."""
    if (isinstance(name, Combination) or name.kind.weights) and not name.unbiased:
        if request.nonnegative or request.censored:
            raise InputError(
                "biased weights go with neither --nonnegative nor --censored", "leave it out"
            )
        if isinstance(name, Name):
            return least_mse(
                n,
                check_mse_range(name.parameters),
                against=request.against,
                max_bias=request.max_bias,
                family=request.family.name,
                samples=request.samples if request.samples_given else DEFAULT_SAMPLES,
                rng=request.seed,
                jobs=request.jobs,
            )
    if isinstance(name, Name) and "nonnegative" in name.kind.options:
        options = request.solving
        if "solver" in name.kind.options:
            if request.method == "sample" and request.family.exact:
                return request.trained(name.made_n(n), Member(name.parameters[0], request.family))
            options["solver"] = request.solver
        return name.kind.make(name, name.made_n(n), request.censored, **options)
    combination = build_censored(name, n, request.censored)
    if request.nonnegative and np.any(combination.weights < 0):
        raise InputError(f"{request.name} holds negative weights", "leave out --nonnegative")
    return combination


def _average(request: Request, n: int, xi: list[float]) -> Any:
    """Return the result of `best_average`, for the prior that --xi and --prior give."""
    masses = request.prior or [1.0] * len(xi)
    if request.method != "exact" and request.family.exact:
        raise InputError("average is exact for the GPD", "leave out --method sample")
    if not xi or len(masses) != len(xi) or len(set(xi)) != len(xi):
        raise ValueError(
            "average needs distinct values of --xi with one mass each in --prior, "
            "as in: weights average --xi -0.5,0,0.5 --prior 1,2,1"
        )
    prior = dict(zip(xi, masses, strict=True))
    return best_average(n, prior, family=request.family.name, **request.solving)


def _finished(best: Any, n: int, censored: int) -> tuple[Combination, dict[str, Any]]:
    """Return a result's weights lifted to size n, with those of its figures that still hold."""
    made = getattr(best, "combination", best)
    keys = _FIGURES.split() + ([] if made.unbiased else _BIASED_FIGURES.split())
    figures = {
        k: getattr(best, k, None) if made.n == n or k in _AT_ANY_SIZE else None for k in keys
    }
    if best is made and made.unbiased:  # a file's weights may ignore more points than were asked
        figures["route"], censored = made.provenance.get("route"), censored_in(made)
    return made.lift(n), figures | {"censored": censored}


def _on_parent(request: Request, parent: Source) -> tuple[Combination, dict[str, Any]]:
    """Return the weights of least MSE on a parent, with their figures on held-out samples."""
    best = request.trained(request.n, parent)
    combination, figures = _finished(best, request.n, 0)
    unseen = request.scored(combination, parent)
    figures |= parent.provenance | {"variance_method": "sample", "trained_mse": best.mse}
    keys = [key + end for key in ("variance", "bias", "mse") for end in ("", "_se")]
    return combination, figures | {key: getattr(unseen, key) for key in keys}


def _measured(
    request: Request, combination: Combination, xi: float, reference: ReferenceVariance, own: bool
) -> dict[str, Any]:
    """Return a GPD combination's variance and efficiency at ξ, by the requested method."""
    variance, least = reference.variances[""], reference.least
    if request.method == "exact":
        return {"variance": variance, "variance_method": "exact", "efficiency": least / variance}
    if own:
        return {"variance_method": "training", "efficiency": least / variance}
    result = request.scored(combination, Member(xi, request.family))
    variance, se = result.variance, result.variance_se
    efficiency = {"efficiency": least / variance, "efficiency_se": least * se / variance**2}
    return {"variance": variance, "variance_se": se, "variance_method": "sample"} | efficiency


def _compared(request: Request, combination: Combination, xi: float) -> dict[str, Any]:
    """Return the simulated variance and efficiency at ξ, with their standard errors."""
    options: dict[str, Any] = {
        "samples": request.samples,
        "rng": request.seed,
        "jobs": request.jobs,
    }
    row = compare([combination], combination.n, xi, family=combination.family, **options).iloc[0]
    variance = {"variance": row["sd"] ** 2, "variance_se": 2 * row["sd"] * row["sd_se"]}
    keys = ["efficiency", "efficiency_se", *([] if combination.unbiased else ["bias", "bias_se"])]
    return variance | {"variance_method": "sample"} | row[keys].to_dict()
