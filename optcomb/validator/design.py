"""Make one set of weights, and measure its variance and efficiency: what `optcomb weights` reports.

`design` picks the solver that the weights' name calls for. The solver's own figures are kept where
they describe the weights at the requested size; otherwise the variance is computed afresh.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from optcomb.basis.censoring import censored_in, check_censored
from optcomb.basis.combination import Combination
from optcomb.basis.family import Family
from optcomb.covariance.samples import Purpose, Stream, as_seed, check_samples
from optcomb.estimators.build import build_censored
from optcomb.estimators.names import Name, at_size, identify
from optcomb.solver.average import best_average
from optcomb.solver.least_mse import DEFAULT_SAMPLES, check_mse_range
from optcomb.solver.minimax import check_range, minimax
from optcomb.solver.minimum import check_solver, optimal
from optcomb.support.checks import check_xi_values
from optcomb.support.messages import InputError
from optcomb.support.workers import check_jobs
from optcomb.validator.bracket import trained
from optcomb.validator.compare import compare
from optcomb.validator.least_mse import least_mse
from optcomb.validator.reference import exact_references
from optcomb.validator.scoring import combination_scorer, score

_FIGURES = (
    *("variance", "variance_method", "efficiency", "multiplier", "regularisation"),
    *("worst_efficiency", "efficiency_bound", "relative_variance", "route", "error"),
    *("variance_se", "efficiency_se", "worst_efficiency_se", "efficiency_bound_se"),
    "relative_variance_se",
)
# The figures that only least-MSE weights have. Each is an attribute of `LeastMse`.
_BIASED_FIGURES = (
    *("xi_range", "against", "max_bias", "worst_bias", "trained_ratio", "trained_ratio_se"),
    *("worst_ratio", "worst_ratio_se", "verdict"),
)


@dataclass(frozen=True)
class Request:
    """The options of the `weights` command. `samples_given` says that --samples was typed."""

    name: str | None
    n: int
    family: Family
    samples_given: bool
    xi: list[float] | None
    prior: list[float] | None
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
        shared = {"family": self.family.name, "nonnegative": self.nonnegative, "jobs": self.jobs}
        return shared | sampling


def design(request: Request) -> tuple[Combination, dict[str, Any]]:
    """Return the requested weights and their figures, with None for any that does not apply."""
    n, word = request.family.check_n(request.n), (request.name or "optimal").strip().lower()
    check_jobs(request.jobs)
    xi = None if request.xi is None else check_xi_values(request.xi)
    kind, at_sign, size = word.partition("@")
    _check_censoring(request, kind, bool(at_sign))
    if kind.split(":")[0] != "least-mse" and (request.against, request.max_bias) != (None, None):
        raise InputError(
            "--against and --max-bias are for least-MSE weights", "add --least-mse LO:HI"
        )
    if kind == "average":
        average = Name(request.family, kind, ())
        average = at_size(average, size) if at_sign else average
        return _average(request, n, average.made_n(n), xi)
    if request.prior is not None or (xi and len(xi) > 1):
        raise ValueError("only the weights named average take --prior or several values of --xi")
    if kind == "optimal":
        name = identify(f"optimal:{xi[0] if xi else 0.0!r}{at_sign}{size}", n, request.family)
    else:
        name = identify(request.name, n, request.family)

    if (isinstance(name, Combination) or name.is_combination) and not name.unbiased:
        return _biased(request, name, n, xi[0] if xi else None)
    own_xi = name.parameters[0] if isinstance(name, Name) and name.kind == "optimal" else None
    at = xi[0] if xi else own_xi or 0.0
    figures: dict[str, Any] = {"xi": at} | dict.fromkeys(_FIGURES)
    if isinstance(name, Name) and own_xi is not None:
        combination = _optimal(request, n, name.made_n(n), own_xi, figures)
    else:
        combination = _fixed(request, name, n, figures)
        request = replace(request, censored=censored_in(combination))  # a file's may be more
    figures["censored"] = request.censored
    own = at == own_xi and not combination.lifted_from
    if not request.family.exact:
        simulated = _simulated(request, combination, at)
        held_out = {key: figures[key] for key in ("variance", "variance_se") if own}
        return combination, figures | simulated | held_out
    if own:
        if request.method == "sample":
            efficiency = _exact(combination, at, 0)["efficiency"]
            return combination, figures | {"variance_method": "training", "efficiency": efficiency}
        if not request.nonnegative:
            return combination, figures | {"variance_method": "exact", "efficiency": 1.0}
    return combination, figures | _variance(request, combination, at)


def _biased(
    request: Request, name: Name | Combination, n: int, xi: float | None
) -> tuple[Combination, dict[str, Any]]:
    """Return least-MSE weights, solved now or read from a file, and their figures.

    Their bias and variance at one ξ are simulated if a ξ is given, or if they come from a file.
    """
    _refuse_solver(request)
    if request.nonnegative or request.censored:
        raise InputError(
            "least-MSE weights go with neither --nonnegative nor --censored", "leave it out"
        )
    figures = dict.fromkeys(("xi", *_FIGURES, "bias", "bias_se", *_BIASED_FIGURES))
    if isinstance(name, Combination):
        combination, xi = name.lift(n), xi or 0.0
    else:
        best = least_mse(
            n,
            check_mse_range(name.parameters),
            against=request.against,
            max_bias=request.max_bias,
            family=request.family.name,
            samples=request.samples if request.samples_given else DEFAULT_SAMPLES,
            rng=request.seed,
            jobs=request.jobs,
        )
        combination = best.combination
        figures |= {key: getattr(best, key) for key in _BIASED_FIGURES}
    if xi is not None:
        figures |= {"xi": xi} | _simulated(request, combination, xi)
    return combination, figures | {"censored": 0}


def _optimal(
    request: Request, n: int, made_n: int, xi: float, figures: dict[str, Any]
) -> Combination:
    """Solve for the least variance at one ξ, and enter the solver's results in `figures`."""
    solver, nonnegative = request.solver, request.nonnegative
    if request.method == "sample" and request.family.exact:
        check_solver(made_n, solver, nonnegative, request.family)
        seed = as_seed(request.seed)
        best = trained(
            request.family,
            made_n,
            xi,
            request.samples,
            seed,
            request.jobs,
            solver,
            nonnegative,
        )
    else:
        best = optimal(made_n, xi, solver=solver, censored=request.censored, **request.solving)
    figures["regularisation"] = best.regularisation
    return _finish(best, n, figures, "variance", "multiplier")


def _finish(best: Any, n: int, figures: dict[str, Any], *claims: str) -> Combination:
    """Return a solver's weights lifted to size n, and enter its `claims` in `figures`.

    The claims are left out for lifted weights, since they hold only at the size that was solved.
    """
    figures["route"] = best.route
    if best.combination.n == n:
        errors = [f"{key}_se" for key in claims if f"{key}_se" in figures]
        figures.update({key: getattr(best, key) for key in (*claims, *errors, "error")})
    return best.combination.lift(n)


def _fixed(
    request: Request, name: Name | Combination, n: int, figures: dict[str, Any]
) -> Combination:
    """Return minimax weights, or those of a formula or a file, and enter their figures."""
    _refuse_solver(request)
    if isinstance(name, Name) and name.kind == "minimax":
        xi_range = check_range(name.parameters)
        best = minimax(name.made_n(n), xi_range, censored=request.censored, **request.solving)
        return _finish(best, n, figures, "worst_efficiency", "efficiency_bound")
    combination = build_censored(name, n, request.censored)
    figures["route"] = combination.provenance.get("route")
    if request.nonnegative and np.any(combination.weights < 0):
        raise InputError(f"{request.name} holds negative weights", "leave out --nonnegative")
    return combination


def _average(
    request: Request, n: int, made_n: int, xi: list[float] | None
) -> tuple[Combination, dict[str, Any]]:
    """Return the weights of least average variance over a prior on ξ, and their figures."""
    _refuse_solver(request)
    masses = request.prior or [1.0] * len(xi or [])
    if request.method != "exact" and request.family.exact:
        raise InputError("average is exact for the GPD", "leave out --method sample")
    if not xi or len(masses) != len(xi) or len(set(xi)) != len(xi):
        raise ValueError(
            "average needs distinct values of --xi with one mass each in --prior, "
            "as in: weights average --xi -0.5,0,0.5 --prior 1,2,1"
        )
    prior = dict(zip(xi, masses, strict=True))
    best = best_average(made_n, prior, **request.solving)
    figures = dict.fromkeys(("xi", *_FIGURES)) | {"censored": 0}
    return _finish(best, n, figures, "relative_variance"), figures


def _check_censoring(request: Request, kind: str, lifted: bool) -> None:
    """Refuse --censored together with options that cannot allow for it."""
    if not check_censored(request.censored, request.n, request.family):
        return
    if lifted:
        raise InputError("censored weights are made at full size", "leave out @M, or --censored")
    if kind == "average" or request.method == "sample":
        raise InputError(
            "--censored goes with neither average nor --method sample", "leave one out"
        )


def _refuse_solver(request: Request) -> None:
    """Refuse --solver for weights that offer no choice of solver."""
    if request.solver != "lagrange":
        raise InputError(f"--solver applies to optimal weights, not {request.name}", "leave it out")


def _variance(request: Request, combination: Combination, xi: float) -> dict[str, Any]:
    """Return a GPD combination's variance and efficiency at ξ, by the requested method."""
    n = combination.n
    if request.method == "sample":
        samples, seed = check_samples(request.samples, "samples"), as_seed(request.seed)
        stream = Stream(n, samples, seed, Purpose.COMPARISON)
        result = score([combination_scorer(combination)], stream, [xi], request.jobs)[0][0]
        least = exact_references({}, n, [xi], None, request.censored)[xi].least
        variance, se = result.errors.variance, result.errors.variance_se
        efficiency = {"efficiency": least / variance, "efficiency_se": least * se / variance**2}
        return {"variance": variance, "variance_se": se, "variance_method": "sample"} | efficiency
    return _exact(combination, xi, request.censored)


def _simulated(request: Request, combination: Combination, xi: float) -> dict[str, Any]:
    """Return the simulated variance and efficiency at ξ, with their standard errors."""
    options: dict[str, Any] = {
        "samples": request.samples,
        "rng": request.seed,
        "jobs": request.jobs,
    }
    row = compare([combination], combination.n, xi, family=combination.family, **options).iloc[0]
    variance = {"variance": row["sd"] ** 2, "variance_se": 2 * row["sd"] * row["sd_se"]}
    keys = ["efficiency", "efficiency_se"]
    if not combination.unbiased:
        keys += ["bias", "bias_se"]
    return variance | {"variance_method": "sample"} | row[keys].to_dict()


def _exact(combination: Combination, xi: float, censored: int) -> dict[str, Any]:
    """Return the exact variance and efficiency at ξ."""
    reference = exact_references({"": combination}, combination.n, [xi], None, censored)[xi]
    variance = reference.variances[""]
    return {
        "variance": variance,
        "variance_method": "exact",
        "efficiency": reference.least / variance,
    }
