"""Optimal combinations of elemental estimators of the Generalized Pareto tail parameter ξ.

The elementals are those of McRobie (2013), arXiv:1304.3918. The names in `__all__` are the whole
public interface; the subpackages are internal.
"""

import lazy_loader

from optcomb.support.old_names import answer_to_old_names
from optcomb.version import __version__ as __version__

answer_to_old_names()

__getattr__, _, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
