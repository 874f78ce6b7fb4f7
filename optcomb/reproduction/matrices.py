"""The paper's pictures of weight matrices."""

import numpy as np
import pandas as pd

from optcomb.basis import triangle
from optcomb.basis.closed_form import closed_form
from optcomb.basis.combination import Combination
from optcomb.covariance.exact import exact_covariance
from optcomb.covariance.sampled import sample_covariance
from optcomb.estimators.gpd_classical import segers_A
from optcomb.plots.weights import plot_matrix
from optcomb.reproduction.context import Claim, Context, Section, judge, shown
from optcomb.solver.minimum import minimum_variance, optimal
from optcomb.support.checks import Array


def spacing_matrices(context: Context) -> Section:
    """The paper's Figure 3."""
    name, n = "2-a-matrices", 40
    single = np.zeros((n, n))
    single[9, 29] = 1
    matrices = {
        "elemental (10, 30)": Combination(single).A,
        "linear": closed_form("linear", n).A,
        "segers": segers_A(n, 0.0),
    }
    context.save(name, _long_table(matrices))
    with context.figure(name, 1, 3, (13, 3.9)) as axes:
        for (label, A), ax in zip(matrices.items(), axes, strict=True):
            plot_matrix(A, "A", f"A of {label}, N = {n}", ax)

    j = triangle.pairs(n, triangle.SPACINGS)[1]
    formula = 6 * (2 * n - 3 * j + 2) / (n * (n - 1) * (n - 2))
    error = np.abs(triangle.pack(matrices["linear"], triangle.SPACINGS) - formula).max()
    per_column = np.count_nonzero(matrices["segers"], axis=0).max()
    try:
        Combination.from_A(matrices["segers"])
        outside = False
    except ValueError:
        outside = True
    claims = [
        judge(
            "`linear` has log-spacing weights 6(2N − 3J + 2)/(N(N − 1)(N − 2)).",
            f"At N = {n} the largest difference is {error:.0e}.",
            error < 1e-14,
        ),
        judge(
            "Segers's A has one weight in each column, and is no combination of elementals.",
            f"At most {per_column} a column; `from_A` {'refuses' if outside else 'takes'} it.",
            per_column == 1 and outside,
        ),
    ]
    text = f"Segers's weights are those for a pilot of ξ = 0.\n\n{shown(name, 'Three A matrices')}"
    return Section("2. Log-spacing weights", text, claims)


def optimal_matrices(context: Context) -> Section:
    """The paper's Figure 6, beside the exact optimum."""
    name, n = "5-optimal-weights", 20
    covariance = exact_covariance(n, 0)
    exact = minimum_variance(covariance).combination
    sampled = minimum_variance(sample_covariance(n, 0, 8000, rng=context.seed)).combination
    matrices = {
        f"{letter} {label}": getattr(combination, letter)
        for letter in "RA"
        for label, combination in (("sampled", sampled), ("exact", exact))
    }
    context.save(name, _long_table(matrices))
    with context.figure(name, 2, 2, (10, 8)) as axes:
        for (label, values), ax in zip(matrices.items(), axes, strict=True):
            plot_matrix(values, label[0], f"{label}, ξ = 0, N = {n}", ax)

    jagged, smooth = _roughness(sampled.R), _roughness(exact.R)
    variances = [c.weights @ covariance.matrix @ c.weights for c in (sampled, exact)]
    claims = [
        _corner_claim(n),
        judge(
            "The optimal weights are not smooth.",
            f"Second differences along R's rows are {jagged:.2f} of the weights' size when "
            f"sampled, but {smooth:.2f} in the exact optimum (bar: 0.5). The jaggedness is noise.",
            smooth > 0.5,
        ),
    ]
    text = (
        "The sampled weights come from 8,000 samples, as in the paper. Different as they look, "
        f"their variance is only {variances[0] / variances[1] - 1:.1%} above the exact minimum."
        f"\n\n{shown(name, 'Sampled and exact optimal weights')}"
    )
    return Section("5. The optimal weights at ξ = 0", text, claims)


def _corner_claim(n: int) -> Claim:
    peaks = {}
    for xi in (-3, -1, 0, 1, 3):
        R = optimal(n, xi).combination.R
        I, J = np.unravel_index(np.abs(R).argmax(), R.shape)
        peaks[xi] = (int(I) + 1, int(J) + 1)
    in_corner = [I <= 2 and n - 4 <= J for I, J in peaks.values()]
    return judge(
        "At every ξ the optimal weights are largest near I = 1, J = N − 2.",
        "The exact optimum peaks at (I, J) = "
        + ", ".join(f"{peak} for ξ = {xi}" for xi, peak in peaks.items())
        + ".",
        all(in_corner),
        any(in_corner),
    )


def _roughness(R: Array) -> float:
    """The norm of the second differences along the rows, over the norm of the weights."""
    bends = np.concatenate([np.diff(R[i, i + 2 :], 2) for i in range(len(R) - 4)])
    return float(np.linalg.norm(bends) / np.linalg.norm(R))


def _long_table(matrices: dict[str, Array]) -> pd.DataFrame:
    I, J = triangle.pairs(len(next(iter(matrices.values()))), triangle.SPACINGS)
    return pd.DataFrame({"I": I, "J": J} | {key: M[I - 1, J - 1] for key, M in matrices.items()})
