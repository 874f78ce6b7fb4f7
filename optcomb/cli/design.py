"""One set of weights, made as asked, with the figures that describe it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from optcomb import limits
from optcomb.basis.combination import Combination
from optcomb.checks import check_n, check_xi_values
from optcomb.covariance.sampled import sample_covariance
from optcomb.estimators.names import Name, build_combination, identify
from optcomb.runtime.workers import check_jobs
from optcomb.simulation.blocks import Purpose, Stream, as_seed, check_samples
from optcomb.solver.average import best_average
from optcomb.solver.minimax import check_range, minimax
from optcomb.solver.minimum import check_solver, minimum_variance, optimal
from optcomb.study.yardstick import exact_yardsticks
from optcomb.validator.scoring import combination_scorer, score

_FIGURES = (
    *("variance", "variance_method", "efficiency", "multiplier", "regularisation"),
    *("worst_efficiency", "efficiency_bound", "relative_variance"),
)


@dataclass(frozen=True)
class Request:
    """The options of the `weights` command."""

    name: str | None
    n: int
    xi: list[float] | None
    prior: list[float] | None
    method: str
    solver: str
    nonnegative: bool
    samples: int
    seed: int
    jobs: int | None


def design(request: Request) -> tuple[Combination, dict[str, Any]]:
    """The weights, and their figures with None for each that does not apply."""
    n, word = check_n(request.n), (request.name or "optimal").strip().lower()
    check_jobs(request.jobs)
    xi = None if request.xi is None else check_xi_values(request.xi)
    if word == "average":
        return _average(request, n, xi)
    if request.prior is not None or (xi and len(xi) > 1):
        raise ValueError("only the weights named average take --prior or several values of --xi")
    if word == "optimal":
        name: Name | Combination = Name("optimal", (xi[0] if xi else 0.0,))
    else:
        name = identify(request.name, n)

    is_optimal = isinstance(name, Name) and name.family == "optimal"
    own_xi = name.parameters[0] if isinstance(name, Name) and is_optimal else 0.0
    at = xi[0] if xi else own_xi
    figures: dict[str, Any] = {"xi": at} | dict.fromkeys(_FIGURES)
    if is_optimal:
        combination = _optimal(request, n, own_xi, figures)
        if at == own_xi and request.method == "sample":
            return combination, figures | {"variance_method": "training"}
        if at == own_xi and not (request.nonnegative or combination.lifted_from):
            return combination, figures | {"variance_method": "exact", "efficiency": 1.0}
    else:
        combination = _fixed(request, name, n, figures)
    return combination, figures | _variance(request, combination, at)


def _optimal(request: Request, n: int, xi: float, figures: dict[str, Any]) -> Combination:
    if request.method == "sample":
        check_solver(n, request.solver, request.nonnegative)
        covariance = sample_covariance(n, xi, request.samples, rng=request.seed, jobs=request.jobs)
        best = minimum_variance(covariance, request.solver, nonnegative=request.nonnegative)
    else:
        best = optimal(n, xi, solver=request.solver, nonnegative=request.nonnegative)
    figures.update(
        variance=best.variance, multiplier=best.multiplier, regularisation=best.regularisation
    )
    return best.combination


def _fixed(
    request: Request, name: Name | Combination, n: int, figures: dict[str, Any]
) -> Combination:
    _refuse_solver(request)
    if isinstance(name, Name) and name.family == "minimax":
        xi_range = check_range(name.parameters)
        best = minimax(n, xi_range, nonnegative=request.nonnegative, jobs=request.jobs)
        figures.update(
            worst_efficiency=best.worst_efficiency, efficiency_bound=best.efficiency_bound
        )
        return best.combination
    combination = build_combination(name, n)
    if request.nonnegative and np.any(combination.weights < 0):
        raise ValueError(f"{request.name} holds negative weights; leave out --nonnegative")
    return combination


def _average(
    request: Request, n: int, xi: list[float] | None
) -> tuple[Combination, dict[str, Any]]:
    _refuse_solver(request)
    masses = request.prior or [1.0] * len(xi or [])
    if not xi or len(masses) != len(xi) or len(set(xi)) != len(xi) or request.method != "exact":
        raise ValueError(
            "average is exact, and needs distinct values of --xi with one mass each in --prior, "
            "as in: weights average --xi -0.5,0,0.5 --prior 1,2,1"
        )
    prior = dict(zip(xi, masses, strict=True))
    best = best_average(n, prior, nonnegative=request.nonnegative, jobs=request.jobs)
    figures = dict.fromkeys(("xi", *_FIGURES)) | {"relative_variance": best.relative_variance}
    return best.combination, figures


def _refuse_solver(request: Request) -> None:
    if request.solver != "lagrange":
        raise ValueError(f"--solver applies to optimal weights, not {request.name}; leave it out")


def _variance(request: Request, combination: Combination, xi: float) -> dict[str, Any]:
    n = combination.n
    if request.method == "sample":
        samples, seed = check_samples(request.samples, "samples"), as_seed(request.seed)
        stream = Stream(n, samples, seed, Purpose.COMPARISON)
        result = score([combination_scorer(combination)], stream, [xi], request.jobs)[0][0]
        return {"variance": result.errors.variance, "variance_method": "sample"}
    yardstick = exact_yardsticks({"": combination}, n, [xi], None)[xi]
    variance = yardstick.variances.get("")
    return {
        "variance": variance,
        "variance_method": None if variance is None else "exact",
        "efficiency": yardstick.least / variance if variance and n <= limits.MAX_EXACT_N else None,
    }
