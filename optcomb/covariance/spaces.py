"""The covariance of the coordinates of any space: exact, unless it is `Sampled`."""

from collections.abc import Iterator, Sequence

from optcomb.basis.spaces import Sampled, Smooth, Space
from optcomb.checks import Array
from optcomb.covariance.exact import exact_covariances
from optcomb.covariance.sampled import stream_covariance, training_stream
from optcomb.covariance.smooth import smooth_covariances


def covariances_in(space: Space, group: Sequence[float]) -> Iterator[Array]:
    """The matrix at each of `group`, which is ξ, −ξ or both."""
    if isinstance(space, Sampled):
        return (stream_covariance(space, training_stream(space), xi, 1) for xi in group)
    if isinstance(space, Smooth):
        return smooth_covariances(space, group)
    return (C.matrix[-space.size :, -space.size :] for C in exact_covariances(space.n, group))
