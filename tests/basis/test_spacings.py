import numpy as np
import pytest

import optcomb as oc
from optcomb.basis.spacings import Gaps, column_sums, log_spacings, rank_rule


@pytest.mark.parametrize("spread", [0.1, 10, 100, 250])
def test_products_of_spacings_match_single_logs_over_any_range(spread):
    n = 60
    gaps = Gaps(10.0 ** np.random.default_rng(0).uniform(-spread, spread, (n - 1, 30)))
    a = oc.combination("linear", n).A[np.triu_indices(n, 1)]
    np.testing.assert_allclose(column_sums(a, gaps), a @ log_spacings(gaps), atol=1e-11)


@pytest.mark.parametrize(("n", "censored"), [(150, 0), (1000, 37), (10_001, 0)])
def test_the_rule_over_ranks(n, censored):
    ranks, weights = rank_rule(n, 86, censored)
    assert len(ranks) <= 86
    assert weights.min() > 0
    for term in (
        lambda m: 1 / m**2,
        lambda m: np.log(m) ** 6 / m,
        lambda m: m / (n - censored - m),
    ):
        total = term(np.arange(1.0, n - censored)).sum()
        assert weights @ term(ranks - censored) == pytest.approx(total, rel=1e-7)


def test_the_rule_holds_at_every_size():
    """Rounding differs from one size to the next, so a few round ones prove little."""
    for n in range(88, 400):
        ranks, weights = rank_rule(n, 86)
        assert len(ranks) <= 86, n
        assert weights @ ranks**-2.0 == pytest.approx(np.sum(np.arange(1, n) ** -2.0), rel=1e-7), n


def test_a_failed_search_gives_every_rank(monkeypatch):
    monkeypatch.setattr("optcomb.basis.spacings._CANDIDATES", 1)
    ranks, weights = rank_rule.__wrapped__(300, 86, 5)
    assert (ranks.tolist(), set(weights)) == (list(range(6, 300)), {1})
