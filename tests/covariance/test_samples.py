import numpy as np
import pytest

from optcomb.covariance.samples import Purpose, Stream, as_seed


def test_every_block_has_numbers_of_its_own():
    streams = [Stream(5, 20_000, 0, purpose, k) for purpose in Purpose for k in (0, 1)]
    firsts = [block.exponentials()[0, 0] for stream in streams for block in stream]
    assert len(set(firsts)) == len(firsts) == len(Purpose) * 2 * 3
    assert sum(block.count for block in streams[0]) == 20_000
    assert streams[0][1].exponentials()[0, 0] == firsts[1]


def test_seeds():
    assert as_seed(np.random.default_rng(1)) == as_seed(np.random.default_rng(1))
    assert as_seed(None) != as_seed(None)
    for bad in (-1, 0.5, "1", True):
        with pytest.raises(ValueError, match="seed"):
            as_seed(bad)
