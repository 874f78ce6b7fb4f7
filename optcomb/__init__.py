"""Optimal combinations of elemental estimators of the Generalized Pareto tail parameter ξ.

The elementals are those of McRobie (2013), arXiv:1304.3918. The names in `__all__` are the whole
public interface; the subpackages are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from optcomb.version import __version__ as __version__

if TYPE_CHECKING:
    from optcomb.basis.combination import Combination as Combination
    from optcomb.basis.combination import load as load
    from optcomb.basis.samples import elementals as elementals
    from optcomb.covariance.exact import exact_covariance as exact_covariance
    from optcomb.covariance.sampled import sample_covariance as sample_covariance
    from optcomb.covariance.value import Covariance as Covariance
    from optcomb.inference.estimate import Estimate as Estimate
    from optcomb.inference.estimate import estimate as estimate
    from optcomb.inference.stability import stability as stability
    from optcomb.plots.curves import plot_efficiency as plot_efficiency
    from optcomb.plots.fit import plot_fit as plot_fit
    from optcomb.plots.fit import plot_stability as plot_stability
    from optcomb.plots.weights import plot_weights as plot_weights
    from optcomb.solver.average import BestAverage as BestAverage
    from optcomb.solver.average import best_average as best_average
    from optcomb.solver.minimax import Minimax as Minimax
    from optcomb.solver.minimax import minimax as minimax
    from optcomb.solver.minimum import Optimum as Optimum
    from optcomb.solver.minimum import minimum_variance as minimum_variance
    from optcomb.solver.minimum import optimal as optimal
    from optcomb.study.compare import compare as compare
    from optcomb.study.names import combination as combination
    from optcomb.study.names import estimator as estimator
    from optcomb.validator.bracket import Bracket as Bracket
    from optcomb.validator.bracket import bracket as bracket

# Each name loads its module on first use, so the command line starts without NumPy.
_HOMES = {
    "basis.combination": ("Combination", "load"),
    "basis.samples": ("elementals",),
    "covariance.exact": ("exact_covariance",),
    "covariance.sampled": ("sample_covariance",),
    "covariance.value": ("Covariance",),
    "inference.estimate": ("Estimate", "estimate"),
    "inference.stability": ("stability",),
    "plots.curves": ("plot_efficiency",),
    "plots.fit": ("plot_fit", "plot_stability"),
    "plots.weights": ("plot_weights",),
    "solver.average": ("BestAverage", "best_average"),
    "solver.minimax": ("Minimax", "minimax"),
    "solver.minimum": ("Optimum", "minimum_variance", "optimal"),
    "study.compare": ("compare",),
    "study.names": ("combination", "estimator"),
    "validator.bracket": ("Bracket", "bracket"),
}
_MODULES = {name: module for module, names in _HOMES.items() for name in names}
__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'optcomb' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"optcomb.{_MODULES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
