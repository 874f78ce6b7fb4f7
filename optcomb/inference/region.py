"""The random-effects model behind `pool`: what the sites' estimates say of their region.

The true ξ_s are N(μ, τ²). An estimate t_s errs by σ_s (√ρ f + √(1 − ρ) ε_s), where the standard
normal f is shared by all the sites. So the covariance is diagonal plus rank one, and nothing here
takes sites × sites.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import ndtr

from optcomb.support.checks import Array, Indices

_SPREADS = 400  # points in the grid of τ
_WIDEST = 0.5  # of τ's flat prior, unless the estimates are further apart; ξ itself is rarely more
_SAMPLED_SITES = 500  # whose 125,000 pairs are plenty for one mean
FEWEST_YEARS = 4  # in common, for a correlation
_MOST_ALIKE = 0.99  # of ρ, so that copies of one record leave the covariance regular
_BLUR = 0.25  # of σ, which carries a site's simulated errors past the last of them


@dataclass(frozen=True, eq=False)
class Model:
    """The sites' estimates, their errors, and draws of what they share."""

    estimates: Array
    weights: Array  # of the regional mean; fixed beforehand, so that it is unbiased
    errors: Array  # σ
    correlation: float
    noise: Array  # four rows of standard normals, with a column for each draw

    @cached_property
    def xi(self) -> float:
        """The regional estimate."""
        return float(self.weights @ self.estimates / self.weights.sum())

    @property
    def means_of_others(self) -> Array:
        """For each site, the regional estimate without it."""
        total = self.weights.sum()
        return (self.xi * total - self.weights * self.estimates) / (total - self.weights)

    @cached_property
    def spreads(self) -> Array:
        """Draws of τ, from its restricted likelihood: that of the differences between sites."""
        return self._grid[self._picks]

    @cached_property
    def means(self) -> Array:
        """Draws of μ: the regional estimate, less its error."""
        w, rho = self.weights / self.weights.sum(), self.correlation
        shared = rho * (w @ self.errors) ** 2 + (1 - rho) * (w**2 @ self.errors**2)
        return self.xi + np.sqrt(shared + (w @ w) * self.spreads**2) * self.noise[1]

    def site(self, estimate: float, error: float) -> Array:
        """Return ascending draws of one site's ξ."""
        rest, trust = _site_line(self, error)
        return np.sort(rest + trust * estimate)

    def site_line(self, error: float) -> tuple[Array, Array]:
        """Return the intercept and slope of those draws, against the site's own estimate."""
        own = (1 - self.correlation) * error**2
        trust = self.spreads**2 / (self.spreads**2 + own)
        expected = self.means + error * self._shared_errors
        return self.means - trust * expected + np.sqrt(trust * own) * self.noise[3], trust

    def chance_beyond(self, estimate: float, errors: Array) -> float:
        """Return the chance that a site outside the model has an estimate so far out on its side.

        `errors` are simulated ones, as those of a short record are far from normal.
        """
        sd = float(errors.std())
        expected = self.means + sd * self._shared_errors + (1 - self.correlation) ** 0.5 * errors
        scores = (expected - estimate) / np.maximum(self.spreads, _BLUR * sd)
        return float(min(ndtr(scores).mean(), ndtr(-scores).mean()))

    def without(self, sites: list[int]) -> "Model":
        """Return the model of the other sites."""
        parts = (np.delete(part, sites) for part in (self.estimates, self.weights, self.errors))
        return Model(next(parts), next(parts), next(parts), self.correlation, self.noise)

    @cached_property
    def _shared_errors(self) -> Array:
        """Draws of √ρ f, given each draw's μ and τ."""
        (_, uu, u1, _, ut, _), root = self._sums[:, self._picks], self.correlation**0.5
        return root * (
            (ut - (self.means - self.xi) * u1) / (1 + uu) + self.noise[2] / (1 + uu) ** 0.5
        )

    @cached_property
    def _grid(self) -> Array:
        """The grid of τ. It is finest near zero, where many sites can pin τ down."""
        widest = max(_WIDEST, 2 * float(self.estimates.std()))
        return widest * ((np.arange(_SPREADS) + 0.5) / _SPREADS) ** 2

    @cached_property
    def _picks(self) -> Indices:
        """The place in that grid of each draw of τ."""
        logs = self._log_likelihoods + np.log(self._grid) / 2  # the width of each step
        so_far = np.cumsum(np.exp(logs - logs.max()))
        return (so_far / so_far[-1]).searchsorted(ndtr(self.noise[0]))

    @cached_property
    def _log_likelihoods(self) -> Array:
        """At each τ, by the Sherman–Morrison formula for D + u uᵀ with u = √ρ σ."""
        ones, uu, u1, t1, ut, tt = self._sums
        ones, t1, tt = ones - u1**2 / (1 + uu), t1 - u1 * ut / (1 + uu), tt - ut**2 / (1 + uu)
        _, diagonal, (counts, _, _) = self._groups
        return -(np.log(diagonal) @ counts + np.log((1 + uu) * ones) + tt - t1**2 / ones) / 2

    @cached_property
    def _sums(self) -> Array:
        """Σ x y/D at each τ, for the products 1·1, u·u, u·1, t·1, u·t and t·t."""
        u, diagonal, (ones, t, tt) = self._groups
        return np.array([ones, u * u * ones, u * ones, t, u * t, tt]) @ (1 / diagonal).T

    @cached_property
    def _groups(self) -> tuple[Array, Array, list[Array]]:
        """For each distinct σ: u; D at each τ; and the sums of 1, t and t², about the mean."""
        errors, group = np.unique(self.errors, return_inverse=True)
        sums = [np.bincount(group, (self.estimates - self.xi) ** power) for power in range(3)]
        diagonal = self._grid[:, None] ** 2 + (1 - self.correlation) * errors**2
        return self.correlation**0.5 * errors, diagonal, [part.astype(float) for part in sums]


_site_line = lru_cache(maxsize=2)(Model.site_line)  # sites of one size come together


def error_correlation(
    years: list[Indices], scores: list[Array], weights: Array, random: np.random.Generator
) -> float:
    """Return the mean correlation of two sites' errors, from their annual maxima's normal scores.

    If those correlate by r over n common years, the errors do by about r², times the share of the
    records that is common. Subtracting (1 − r²)/(n − 2) removes what chance alone adds to r².
    """
    chosen = np.sort(random.permutation(len(years))[:_SAMPLED_SITES]).tolist()
    every = np.unique(np.concatenate([years[site] for site in chosen]))
    seen, x = np.zeros((2, len(chosen), len(every)))
    for row, site in enumerate(chosen):
        columns = every.searchsorted(years[site])
        seen[row, columns], x[row, columns] = 1, scores[site]
    common, lengths = seen @ seen.T, seen.sum(axis=1)
    n, sums = np.maximum(common, FEWEST_YEARS), x @ seen.T
    squares = x**2 @ seen.T - sums**2 / n
    spread = squares * squares.T
    r2 = (x @ x.T - sums * sums.T / n) ** 2 / np.maximum(spread, 1e-9)
    pairs = (r2 - (1 - r2) / (n - 2)) * common / np.sqrt(np.outer(lengths, lengths))
    shares = np.outer(weights[chosen], weights[chosen])
    np.fill_diagonal(shares, 0)
    known = (common >= FEWEST_YEARS) & (spread > 1e-9)
    return float(np.clip((shares * pairs)[known].sum() / shares.sum(), 0, _MOST_ALIKE))
