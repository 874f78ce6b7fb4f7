import numpy as np
import pytest

from optcomb.basis.grid import completeness, constraints, rank


@pytest.mark.parametrize("n", [3, 4, 7, 20])
def test_the_elementals_are_complete(n):
    result = completeness(n)
    assert (result.constraint_rank, result.violations) == (n - 1, 0)
    assert result.elemental_rank == (n - 1) * (n - 2) // 2
    assert result.holds


def test_constraints_cover_the_rectangle_in_the_papers_table():
    i, j = np.triu_indices(7, 1)
    cells = {(i[place] + 1, j[place] + 1) for place in constraints(7)[3]}
    assert cells == {(I, J) for I in range(1, 5) for J in range(5, 8)}


def test_exact_rank_sees_dependence():
    assert rank([{0: 2, 1: 4}, {0: 3, 1: 6}, {1: 1, 2: 10**30}, {0: 1, 1: 3, 2: 10**30}]) == 2
