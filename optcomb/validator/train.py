"""`train`: weights for several parents at once, judged on held-out samples of each."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from optcomb.basis.combination import Combination
from optcomb.covariance.parents import check_parents
from optcomb.covariance.samples import Rng, as_seed
from optcomb.covariance.scoring import Weights, score
from optcomb.covariance.second_order import check_bend
from optcomb.solver.across_parents import SAMPLES, second_order_parents, solve_across, unit_mse
from optcomb.support import limits
from optcomb.support.checks import check_count
from optcomb.support.messages import InputError, option
from optcomb.support.progress import showing_progress, track
from optcomb.support.workers import check_jobs

_FEWEST_SAMPLES = 500  # about twice the number of weights


@dataclass(frozen=True)
class Trained:
    """The result of `train`: the weights, and bounds on the least mean relative MSE.

    A parent's relative MSE is its mean squared error over max(1 + ξ, 0.8)². The bounds hold on
    average, and noise can put them in the wrong order.

    Attributes
    ----------
    combination : Combination
        The weights, on the log-spacings among 22 ranks. They can be called, saved and compared.
    lower : float
        The mean relative MSE on the training samples, which is biased low.
    upper : float
        The same on held-out samples, which is biased high.
    lower_se, upper_se : float
        Their standard errors.
    gpd_bias : float
        The weights' largest bias on an exact GPD, for ξ from −3 to 3, by quadrature.
    table : DataFrame
        Each parent's held-out ``bias``, ``sd`` and ``rmse``, with standard errors in columns that
        end in ``_se``, after its label ``parent`` and its ``xi``; and its ``relative_mse``.

    Examples
    --------
    >>> import optcomb as oc
    >>> trained = oc.train(50, total=100, samples=500)
    >>> trained.combination, trained.gpd_bias < 0.001
    (<Combination 'trained for bend 1', n=50>, True)
    """

    combination: Combination
    lower: float
    lower_se: float
    upper: float
    upper_se: float
    gpd_bias: float
    table: pd.DataFrame = field(repr=False, compare=False)


def train(
    n: int,
    parents: Any = None,
    *,
    total: int | None = None,
    bend: float | None = None,
    xi: Any = None,
    samples: int | None = None,
    rng: Rng = 0,
    jobs: int | None = None,
) -> Trained:
    """Train one set of weights for the top n values of several parent distributions.

    They have the least mean relative MSE over the parents, among weights whose bias on every exact
    GPD is negligible. They choose for themselves how far down the sample to look, and no threshold
    is needed. Keep n to about half of `total`: given the whole body of a few parents, they learn to
    recognise those, and their scores then say little about any other.

    Parameters
    ----------
    n : int
        How many of the largest values the weights are given, from 3 to 50,000,000. The time and
        memory hardly depend on it.
    parents : sequence or mapping of continuous SciPy distributions, optional
        As for `compare`. By default they are 48 of the `SecondOrder` family, with ξ from −0.5 to 1,
        a within ±`bend` and ρ from −2 to −0.5.
    total : int
        The size of a parent's whole sample, which may equal n.
    bend : float, optional
        Without `parents`, the largest departure from a GPD to train for; 1 by default.
    xi : sequence of float or None, optional
        Each parent's ξ, where it is not known here.
    samples : int, optional
        The number of training samples of each parent; by default 96,000 among them all. As many
        again are held out.
    rng : int, Generator or None, optional
        The seed. None takes a fresh one.
    jobs : int, optional
        The number of worker processes, or −1 for every core.

    Returns
    -------
    Trained
        The weights, with their trained and held-out figures.

    See Also
    --------
    tail_index : Apply such weights to your data, with an interval.
    plot_ranks : Draw how much each rank contributes.
    bracket : The exactly unbiased weights for one parent.

    Examples
    --------
    >>> from scipy import stats
    >>> import optcomb as oc
    >>> trained = oc.train(100, [stats.t(3), stats.invweibull(2)], total=200, samples=4000)
    >>> trained.table["parent"].tolist()
    ['t:3', 'invweibull:2']
    """
    n = check_count(n, "the sample size n", 3, limits.MAX_SPARSE_N)
    seed, jobs = as_seed(rng), check_jobs(jobs)
    if parents is None:
        if xi is not None:
            raise InputError("xi is for your own parents", "give them, or leave it out")
        bend = check_bend(1.0 if bend is None else bend)
        sources = second_order_parents(bend, total, n)
    elif bend is not None:
        raise InputError(
            f"{option('bend')} chooses the parents for you", "give it or your own parents, not both"
        )
    else:
        sources = check_parents(parents, total, xi, n)
    if samples is None:
        samples = max(SAMPLES // len(sources), _FEWEST_SAMPLES)
    count = check_count(samples, "samples", _FEWEST_SAMPLES, limits.MAX_SAMPLES)
    with showing_progress():
        solution = solve_across(n, sources, count, seed, jobs, bend)
        weights, rows, errors = [Weights(solution.combination)], [], []
        for parent, stream in track(
            zip(sources, solution.streams, strict=True), len(sources), "Scoring"
        ):
            ((unseen,),) = score(weights, [parent], stream, jobs)
            if unseen.failed:
                raise parent.tied()
            relative = {"relative_mse": unseen.mse / unit_mse(parent.xi)}
            rows.append({"parent": parent.label, "xi": parent.xi} | unseen.figures | relative)
            errors.append(unseen.mse_se / unit_mse(parent.xi))
    table, se = pd.DataFrame(rows), math.hypot(*errors) / len(errors)  # the samples are independent
    upper = float(np.mean(table["relative_mse"]))
    bounds = solution.relative_mse, se * solution.relative_mse / upper, upper, se
    return Trained(solution.combination, *bounds, solution.gpd_bias, table)
