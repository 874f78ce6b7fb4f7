"""`Combination`, a set of weights on the elementals that sum to one, and `load`, which reads one.

`BiasedCombination` is the kind that `least_mse` and `train` make. The functions after `load` are
for the rest of the package. They build combinations from weights that a solver computed, and apply
them to samples that have been checked already.
"""

import copy
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from optcomb.basis import triangle, weights_file
from optcomb.basis.bands import Pairs, single_precision
from optcomb.basis.family import Family, Summation, family_named
from optcomb.basis.patterns import Pattern, Stored
from optcomb.basis.samples import sorted_samples
from optcomb.basis.spacings import Gaps, gaps_of
from optcomb.basis.triangle import ELEMENTALS, SPACINGS
from optcomb.support import limits
from optcomb.support.checks import (
    Array,
    Indices,
    check_count,
    check_n,
    check_number,
    finite_array,
    shown,
)
from optcomb.support.disk import PathLike
from optcomb.support.messages import InputError

_TOLERANCE = 1e-9  # on the sums that unbiased weights must have
_LARGEST = 1e100  # so that no sum, estimate or variance can overflow
_SINGLE_PRECISION_UP_TO = 5_000  # Σ|a|; the error in a simulated estimate is then below 0.001


class Combination:
    """Fixed weights on the elementals: an estimator of ξ that is unbiased throughout its family.

    Each elemental is an unbiased estimator of ξ, so any weighted sum of them whose weights sum to
    one is unbiased too. Call the combination on a sample to get its estimate. A combination is
    immutable, and equals any other with the same size, family and weights.

    The combinations of `least_mse` and `train` are the exception: they are not exactly unbiased,
    and have only `A` and `offset`. The attribute `unbiased` tells the two kinds apart.

    Parameters
    ----------
    weights : array_like, shape (p,) or (n, n)
        For the GPD, the p = (n-1)(n-2)/2 weights row by row, or the matrix R. For the GEV, one
        weight for each of its `elementals`. They must sum to one.
    name : str, optional
        The label in tables and plots.
    family : {"gpd", "gev"}, optional
        The family of distributions whose elementals are weighted.
    n : int, optional
        The sample size. The default is the smallest size that has p elementals; for the GEV,
        several sizes have the same number.

    See Also
    --------
    combination : The named combinations.
    optimal : The combination of least variance at one ξ.
    load : Read a saved combination.

    References
    ----------
    McRobie, A. (2013). Elemental unbiased estimators for the Generalized Pareto tail.
    arXiv:1304.3918.

    Examples
    --------
    >>> import optcomb as oc
    >>> c = oc.Combination([0.5, 0.25, 0.25])
    >>> c.n, round(float(c([1, 8, 2, 4])), 4)
    (4, 0.4853)
    """

    _n: int
    _pattern: Pattern
    _name: str
    _provenance: dict[str, Any]
    _base: "Combination | None"
    _solve: Callable[[int], Any] | None = None  # the same problem at another size

    def __init__(
        self, weights: ArrayLike, *, name: str = "custom", family: str = "gpd", n: int | None = None
    ) -> None:
        chosen, values = family_named(family), _check_values(weights, "weights")
        if values.ndim == 1:
            r = values.copy()
        else:
            chosen.require("R", "give a flat list, with a weight for each elemental")
            r = triangle.pack(_check_triangle(values, "R", ELEMENTALS), ELEMENTALS)
        least = chosen.size_for(len(r), "weights")
        n = chosen.check_n(least if n is None else n)
        if chosen.count(n) != len(r):
            raise InputError(
                f"n = {n}, but the weights are for n = {least}", "leave n out, and lift them"
            )
        if not abs(r.sum() - 1) <= _TOLERANCE:
            raise InputError(
                f"weights must sum to one, not {r.sum():.12g}", "divide them by their sum"
            )
        self.__setstate__(_state(chosen.pattern(n, r), _check_name(name), {"method": "user"}, None))

    @classmethod
    def from_A(
        cls, A: ArrayLike, *, offset: float | None = None, name: str = "custom", family: str = "gpd"
    ) -> "Combination":
        """Make a combination from its weights on the log-spacings.

        Parameters
        ----------
        A : array_like, shape (n, n)
            The weight on log(X_i − X_j) at ``[i-1, j-1]``, for i < j, where X_1 is the largest
            point. The other entries must be zero, and all must sum to zero.
        offset : float, optional
            A constant to add to the estimate. Giving one, even zero, allows A to be biased.
        name : str, optional
            The label in tables and plots.
        family : {"gpd", "gev"}, optional
            The family of distributions that the weights are for.

        Returns
        -------
        Combination
            The combination whose matrix `A` this is.

        Raises
        ------
        ValueError
            If there is no `offset` and A is biased, and so is no combination of elementals.

        Examples
        --------
        >>> import optcomb as oc
        >>> oc.Combination.from_A([[0, 2, -1], [0, 0, -1], [0, 0, 0]]).weights
        array([1.])
        >>> oc.Combination.from_A([[0, 1, 0], [0, 0, -1], [0, 0, 0]], offset=0.1).unbiased
        False
        """
        matrix = _check_triangle(_check_values(A, "A"), "A", SPACINGS)
        a = triangle.pack(matrix, SPACINGS)
        if abs(a.sum()) > _TOLERANCE * np.abs(a).sum():
            raise InputError(
                f"A must sum to zero, not {a.sum():.6g}, or the estimate depends on the data's "
                "scale",
                "if A was rounded, give every digit",
            )
        chosen = family_named(family)
        constant = 0.0 if offset is None else check_number(offset, "the offset")
        r, misfit = weights_file.nearest_unbiased(matrix, chosen)
        fault = None
        if misfit:
            fault = f"it is no combination of elementals (it is off by {misfit:.3g})"
        elif abs(r.sum() - 1) > _TOLERANCE:
            fault = f"it estimates {r.sum():.12g} times xi, as its R does not sum to one"
        if not (fault or constant):
            return cls(r, name=name, family=family, n=len(matrix))
        if offset is None:
            raise InputError(f"A is biased: {fault}", "give offset=0 to accept the bias")
        spacings = weights_file.spacings_of(matrix)
        origin = {"method": "user"}
        return _biased(
            weights_file.WeightsRecord(
                len(matrix), _check_name(name), [], origin, chosen.name, spacings, constant
            )
        )

    @property
    def n(self) -> int:
        """The sample size that the weights are for."""
        return self._n

    @property
    def family(self) -> str:
        """The family that the combination was made for: "gpd" or "gev"."""
        return self._pattern.family

    @property
    def name(self) -> str:
        """The label in tables and plots."""
        return self._name

    @property
    def unbiased(self) -> bool:
        """Whether the estimate is unbiased at every ξ. Weights with an offset are not."""
        return True

    @property
    def offset(self) -> float:
        """The constant that is added to the weighted log-spacings; zero if they are unbiased."""
        return 0.0

    @property
    def weights(self) -> Array:
        """The weights as a read-only array of shape (p,), in the order of `elementals`."""
        return self._weights.view()

    @cached_property
    def R(self) -> Array:
        """The elemental weights as a read-only n-by-n matrix. Only the GPD has one.

        The weight on the paper's elemental (I, J) is at ``[I-1, J-1]``. The entries sum to one.
        """
        self._family.require("R", "its combinations have weights, and the matrix A")
        return _frozen(triangle.unpack(self._weights, self._n, ELEMENTALS)).view()

    @cached_property
    def A(self) -> Array:
        """The weights on the log-spacings as a read-only n-by-n matrix.

        The weight on log(X_i − X_j) is at ``[i-1, j-1]``, where X_1 is the largest point. The
        entries sum to zero.
        """
        return _frozen(triangle.unpack(self._a, self._n, SPACINGS)).view()

    @property
    def provenance(self) -> dict[str, Any]:
        """A dictionary that records how the weights were made, such as the method and the seed.

        It is a copy, so changing it does not change the combination.
        """
        return copy.deepcopy(self._provenance)

    @property
    def lifted_from(self) -> int | None:
        """The size that the weights were made for if they were then lifted, and otherwise None."""
        return self._provenance.get("lifted_from")

    def __call__(self, x: ArrayLike) -> Array:
        """Estimate ξ from one sample or from many.

        Parameters
        ----------
        x : array_like, shape (..., n)
            Samples of n distinct finite values, in any order. For data with ties or missing
            values, use `estimate`.

        Returns
        -------
        float or ndarray, shape (...)
            The estimate from each sample.

        Examples
        --------
        >>> import optcomb as oc
        >>> oc.combination("linear", 4)([[1, 8, 2, 4], [1, 2, 3, 4]]).round(3)
        array([ 0.485, -0.723])
        """
        rows, shape = sorted_samples(x, self._family, self._n)
        return evaluate(self, gaps_of(rows)).reshape(shape)[()]

    def lift(self, n: int) -> "Combination":
        """Extend the estimator to a larger sample, by averaging it over all subsets of points.

        The lift is unbiased, but the lift of an optimum is not the optimum at the larger size.

        Parameters
        ----------
        n : int
            The new sample size, at least the present one.

        Returns
        -------
        Combination
            The weights for samples of n points.

        Examples
        --------
        >>> import optcomb as oc
        >>> lifted = oc.Combination([1.0]).lift(4)
        >>> lifted.weights, lifted.lifted_from
        (array([0.5 , 0.25, 0.25]), 3)
        """
        family = self._family
        n = family.check_n(n)
        if n == self._n:
            return self
        base = base_of(self)
        if (
            n > self._n
            and family.too_wide(base.n, n)
            and base._solve
            and not base._pattern.censored
        ):
            warnings.warn(
                f"Weights for {base.n:,} points are too large to lift to {n:,}, so {self._name} "
                f"was solved at {limits.MAX_WIDE_BASE} and lifted from there. Solve it at {n:,} "
                "to get the optimum.",
                stacklevel=2,
            )
            return base._solve(limits.MAX_WIDE_BASE).combination.lift(n)
        family.check_lift(self._n if n < self._n else base.n, n)
        provenance = self.provenance | {"lifted_from": self.lifted_from or self._n}
        return assemble(family.lifted(base.weights, base.n, n), self._name, provenance, base)

    def save(self, path: PathLike) -> None:
        """Write the weights and their provenance to a JSON file, which `load` reads.

        The file is written whole or not at all, and every later release can open it.

        Parameters
        ----------
        path : str or path-like
            The file to write. One that exists is replaced. The limit is n = 2,000.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> import optcomb as oc
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "linear.json")
        ...     oc.combination("linear", 7).save(path)
        ...     path.exists()
        True
        """
        weights_file.check_writable_size(self._n)
        record = weights_file.WeightsRecord(
            self._n, self._name, self._weights.tolist(), self._provenance, self.family
        )
        weights_file.write_weights(path, record)

    @cached_property
    def _family(self) -> Family:
        return family_named(self.family)

    @cached_property
    def _weights(self) -> Array:
        """The packed weights, built from the pattern on first use."""
        return _frozen(self._pattern.packed())

    @cached_property
    def _a(self) -> Array:
        """The packed A, built on first use because it is large."""
        return _frozen(self._family.spacing_weights(self._weights, self._n))

    @cached_property
    def _summation(self) -> Summation:
        return self._family.summation(self._weights, self._n)

    def _estimates(self, gaps: Gaps, simulated: bool) -> Array:
        """The estimates from a checked batch, by a quicker approximation if it is `simulated`."""
        if simulated and (lag_sums := self._family.lag_sums(gaps.n)):
            return lag_sums.mixed(self._weights)(gaps)
        return self._summation(self._a, gaps)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Combination) or not other.unbiased:
            return NotImplemented
        same_shape = self._n == other._n and self.family == other.family
        return same_shape and np.array_equal(self._weights, other._weights)

    def __hash__(self) -> int:
        return hash(tuple(self._weights[: self._n].tolist()))

    def __repr__(self) -> str:
        lifted = f", lifted from {self.lifted_from}" if self.lifted_from else ""
        family = "" if self.family == Pattern.family else f", {self._family}"
        return f"<Combination {self._name!r}{family}, n={self._n}{lifted}>"

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("a Combination is immutable; make a new one")

    def __getstate__(self) -> dict[str, Any]:
        state = _state(self._pattern, self._name, self._provenance, self._base)
        state["_solve"] = self._solve
        return state | ({"_weights": self._weights} if "_weights" in vars(self) else {})

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "_weights" in state:
            _frozen(state["_weights"])
            if "_pattern" not in state:  # as in the first release's pickles
                vars(self)["_pattern"] = _stored(state["_weights"])


class BiasedCombination(Combination):
    """The estimator offset + Σ a log(X_I − X_J), whose weights a sum to zero.

    It ignores location and scale, but is no combination of elementals. So it has no `weights` or
    `R`, and whatever needs those refuses it. `spacings` holds the arrays I, J and a, sorted by I
    and then J, and is not checked here.
    """

    _family_name: str
    _pairs: Pairs
    _pair_weights: Array
    _offset: float

    def __init__(
        self,
        family: str,
        n: int,
        spacings: tuple[Indices, Indices, Array],
        offset: float,
        name: str,
        provenance: Mapping[str, Any],
    ) -> None:
        I, J, a = spacings
        vars(self).update(_state(_NoElementals(n, name), name, dict(provenance), None))
        vars(self).update(_family_name=family, _offset=float(offset))
        vars(self).update(_pairs=Pairs(I, J), _pair_weights=_frozen(a))

    @property
    def family(self) -> str:
        return self._family_name

    @property
    def unbiased(self) -> bool:
        return False

    @property
    def offset(self) -> float:
        return self._offset

    @property
    def R(self) -> Array:
        """Refused, since biased weights have no elementals."""
        return self._pattern.rows(0, self._n)

    @property
    def A(self) -> Array:
        """The weights on the log-spacings, as for any combination. Most are zero at a large n."""
        if self._n > limits.MAX_N:
            raise InputError(
                f"A is built only up to n = {limits.MAX_N:,}", "save the weights, to list them"
            )
        matrix = np.zeros((self._n, self._n))
        matrix[self._pairs.I - 1, self._pairs.J - 1] = self._pair_weights
        return _frozen(matrix)

    def lift(self, n: int) -> Combination:
        """Refuse any other size, at which the trade of bias for variance would be wrong."""
        if n != self._n:
            raise InputError(
                f"the weights {self._name!r} are not exactly unbiased, and suit only samples "
                f"of {self._n:,} points, not {n:,}",
                "train them at that size, or use the name least-mse:LO:HI or tail-index",
            )
        return self

    def save(self, path: PathLike) -> None:
        """Write the weights to a JSON file in format version 3, which `load` reads."""
        columns = self._pairs.I.tolist(), self._pairs.J.tolist(), self._pair_weights.tolist()
        record = weights_file.WeightsRecord(
            *(self._n, self._name, [], self._provenance, self.family),
            spacings=[list(entry) for entry in zip(*columns, strict=True)],
            offset=self._offset,
        )
        weights_file.write_weights(path, record)

    def _estimates(self, gaps: Gaps, simulated: bool) -> Array:
        merged = self._pairs.merged(gaps)
        if simulated and np.abs(self._pair_weights).sum() < _SINGLE_PRECISION_UP_TO:
            merged = single_precision(merged)
        return self._offset + self._pairs.weighted_sums(self._pair_weights, merged)

    @cached_property
    def _identity(self) -> tuple[Any, ...]:
        """All that makes two biased combinations the same estimator."""
        arrays = self._pairs.I, self._pairs.J, self._pair_weights
        return self._family_name, self._n, self._offset, *(array.tobytes() for array in arrays)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, BiasedCombination) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    def __reduce__(self) -> tuple[Any, ...]:
        spacings = self._pairs.I, self._pairs.J, self._pair_weights
        labels = self._name, self._provenance
        return BiasedCombination, (self._family_name, self._n, spacings, self._offset, *labels)


@dataclass(frozen=True, eq=False)
class _NoElementals(Pattern):
    """The pattern of biased weights, which refuses whoever asks for weights on the elementals."""

    n: int
    name: str

    def rows(self, top: int, bottom: int) -> Array:
        raise InputError(
            f"the weights {self.name!r} are biased, so they have no matrix R and no weights on the "
            "elementals",
            "use their A and offset, or unbiased weights such as minimax",
        )

    def packed(self) -> Array:
        return self.rows(0, self.n)


def load(path: PathLike) -> Combination:
    """Read the weights that `Combination.save` or ``optcomb weights --out`` wrote.

    Parameters
    ----------
    path : str or path-like
        A weights file from this release or any earlier one. It can also be a CSV file: one that
        ``optcomb weights --out`` wrote, or one that holds the n-by-n matrix R.

    Returns
    -------
    Combination
        The saved weights, with their name and provenance.

    Raises
    ------
    ValueError
        If the file cannot be read, is damaged, or is in the format of a later release.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import optcomb as oc
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "linear.json")
    ...     oc.combination("linear", 7).save(path)
    ...     oc.load(path)
    <Combination 'linear', n=7>
    """
    record = weights_file.read_weights(path)
    try:
        if record.spacings is not None:
            return _biased(record)
        combination = Combination(record.weights, family=record.family, n=record.n)
    except ValueError as error:
        cause = error.cause if isinstance(error, InputError) else str(error)
        raise weights_file.damaged(path, cause) from None
    lifted_from = record.provenance.get("lifted_from")
    if lifted_from is not None and (type(lifted_from) is not int or lifted_from < 3):
        raise weights_file.damaged(path, f"its lifted_from is {lifted_from!r}")
    n, r, censored = record.n, combination.weights, record.provenance.get("censored", 0)
    in_range = type(censored) is int and 0 < censored < n - 2
    pattern, censorable = combination._pattern, "censored" in combination._family.extras
    if in_range and censorable and not r[: -triangle.elemental_count(n - censored)].any():
        pattern = Stored(n, r, censored)
    return assemble(pattern, record.name, record.provenance)


def assemble(
    r: Array | Pattern, name: str, provenance: Mapping[str, Any], base: Combination | None = None
) -> Combination:
    """Make a combination from weights that the package computed, with no check and no copy.

    `r` is a `Pattern`, or the GPD's packed weights. If they are a lift, `base` is what was lifted.
    """
    combination = object.__new__(Combination)
    unset = dict.fromkeys(("method", "xi", "seed", "samples"))
    pattern = r if isinstance(r, Pattern) else _stored(r)
    combination.__setstate__(_state(pattern, name, unset | dict(provenance), base))
    return combination


def solved_by(combination: Combination, solve: Callable[[int], Any]) -> None:
    """Record how to solve a new combination's problem at another size.

    `Combination.lift` uses `solve` when the weights themselves are too large to lift.
    """
    vars(combination)["_solve"] = solve


def base_of(combination: Combination) -> Combination:
    """The smallest combination that this one is known to be a lift of; it may be this one."""
    return combination._base or combination


def label_of(combination: Combination) -> str:
    """The name to show. Weights that only estimate an optimum which is known exactly say so."""
    origin = combination._provenance
    sampled = origin.get("method") == "sample" and "parent" not in origin
    return combination.name + " (sampled)" * (sampled and combination._family.exact)


def family_of(combination: Combination) -> Family:
    """The `Family` object for the combination's `family`, which is only a name."""
    return combination._family


def pattern_of(combination: Combination) -> Pattern:
    """The rule for the weights, which gives their rows without building them all."""
    return combination._pattern


def spacings_in(combination: Combination) -> tuple[Indices, Indices, Array]:
    """I, J and the weight of each log-spacing that has one."""
    if isinstance(combination, BiasedCombination):
        return combination._pairs.I, combination._pairs.J, combination._pair_weights
    return *triangle.pairs(combination.n, SPACINGS), combination._a


def evaluate(combination: Combination, gaps: Gaps) -> Array:
    """The combination's estimate from each sample of a batch that has been checked already."""
    return combination._estimates(gaps, simulated=False)


def evaluate_simulated(combination: Combination, gaps: Gaps) -> Array:
    """The estimates from simulated samples, where an error far below the noise is allowed."""
    return combination._estimates(gaps, simulated=True)


def _biased(record: weights_file.WeightsRecord) -> BiasedCombination:
    """Check the log-spacing weights of a file or a matrix, and make them a combination."""
    family = family_named(record.family)
    n = check_count(record.n, "the sample size n", family.smallest_n, limits.MAX_SPARSE_N)
    table = _check_values(record.spacings or [], "the spacings")
    if table.ndim != 2 or table.shape[1] != 3:
        raise ValueError("the spacings must be a list of [I, J, weight]")
    I, J, a = table[np.lexsort((table[:, 1], table[:, 0]))].T
    weights_file.check_pairs(I, J, n)
    if abs(a.sum()) > _TOLERANCE * np.abs(a).sum():
        raise ValueError(f"the weights on the log-spacings must sum to zero, not {a.sum():.6g}")
    if "lifted_from" in record.provenance:
        raise ValueError("biased weights cannot have been lifted")
    offset = float(_check_values(record.offset, "the offset"))
    spacings = I.astype(np.intp), J.astype(np.intp), a.copy()
    return BiasedCombination(family.name, n, spacings, offset, record.name, record.provenance)


def _state(
    pattern: Pattern, name: str, provenance: dict[str, Any], base: Combination | None
) -> dict[str, Any]:
    """The attributes that define a combination, and that a pickle of it holds."""
    labels = {"_name": name, "_provenance": provenance}
    return {"_n": pattern.n, "_pattern": pattern, "_base": base} | labels


def _stored(r: Array) -> Stored:
    """The pattern for the GPD's packed weights, at the size that their number implies."""
    return Stored(triangle.size_for(len(r), "weights"), r)


def _frozen(array: Array) -> Array:
    """Make the array read-only, and return it."""
    array.flags.writeable = False
    return array


def _check_name(name: Any) -> str:
    """Return a user's name for some weights, if it is text."""
    if not isinstance(name, str):
        raise ValueError(f"name must be text, not {shown(name)}")
    return name


def _check_values(values: ArrayLike, name: str) -> Array:
    """Return a user's weights as an array, or refuse any that is not finite or is huge."""
    array = finite_array(values, name)
    if array.size and (largest := max(array.max(), -array.min())) > _LARGEST:
        raise InputError(
            f"{name} must be at most {_LARGEST:g} in size, not {largest:g}",
            "rescale them so that R sums to one",
        )
    return array


def _check_triangle(matrix: Array, name: str, offset: int) -> Array:
    """Return the matrix, unless it is not square or has a weight where J < I + offset."""
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"{name} must be an n-by-n matrix, not of shape {matrix.shape}")
    check_n(len(matrix))
    stray = np.argwhere(np.tril(matrix != 0, offset - 1))
    if len(stray):
        I, J = stray[0] + 1
        raise InputError(
            f"{name} has a weight at (I, J) = ({I}, {J}), but must be zero unless J >= I + "
            f"{offset}",
            "the pair (I, J) belongs at [I-1, J-1]",
        )
    return matrix
