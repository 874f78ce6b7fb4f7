"""The time that the estimate with no threshold takes, and the cost of training its weights."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import optcomb as oc
from benchmarks.timing import IMPORTS, Result, peak_megabytes, python, race, within


def tail_index() -> Iterator[Result]:
    """Time a first call against the imports, a later one against a sort, and training against n."""
    script = (
        "import numpy, optcomb; optcomb.tail_index(numpy.random.default_rng(0).standard_t(3, 1000))"
    )
    yield within(
        "`tail_index`, 1,000 values, cold", race(partial(python, "-c", script), IMPORTS, 5)
    )
    x = np.random.default_rng(0).standard_t(3, 10**6)
    for kind, y in (("", x), (" rounded", x.round(2))):
        times = race(partial(oc.tail_index, y), partial(np.sort, y), 9)
        yield within(f"`tail_index`, 10⁶{kind} values, warm", times)
    large, small = (partial(oc.train, n, total=2 * n) for n in (5_000_000, 100))
    yield within("`train`, N = 5,000,000", race(large, small, 2))
    script = "import optcomb; optcomb.train({0}, total=2 * {0})"
    peaks = (f"{peak_megabytes(script.format(n)):.0f} MB" for n in (100, 5_000_000))
    yield Result("its peak memory at N = 100 and 5,000,000", ", ".join(peaks))
