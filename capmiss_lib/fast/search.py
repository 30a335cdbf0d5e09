"""The search of `core.profile`, with the speed-ups attached through its warm-start hook."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from capmiss_lib.core import profile
from capmiss_lib.core.likelihood import Likelihood, Point, Surface
from capmiss_lib.core.starts import Start, Starts, WarmStart
from capmiss_lib.fast.batch import Batch
from capmiss_lib.fast.batch_solver import FEWEST, approach, is_small
from capmiss_lib.fast.cost import require_time


@dataclass(frozen=True, eq=False)
class BatchWarmStart(WarmStart):
    """Climbs a small model's restarts as one batch, and refuses a search that would take hours.

    The fields are empty unless `warm_starts` has filled them, from a batch of many surveys.
    """

    peak: Point | None = None
    """The peak above the first starting value."""
    on_ridge: dict[float, Point] = field(default_factory=dict)
    """For a value of ν − n, a point on the way there along the ridge through `peak`."""
    restarts: dict[bytes, Point] = field(default_factory=dict)
    """For the `key` of a restart's starting value, a point on its way up."""

    def before_search(self, likelihood: Surface, starts: Starts, *, wide: bool) -> None:
        require_time(likelihood, starts, wide=wide)

    def first_peak(self) -> Point | None:
        return self.peak

    def along_ridge(self, point: Point, unseen: float) -> Point | None:
        return self.on_ridge.get(unseen) if point is self.peak else None

    def above(
        self, likelihood: Surface, values: Sequence[Start], *, hold: bool, tolerance: float
    ) -> Iterable[Point | None]:
        if self.restarts:
            known = [self.restarts.get(key(start)) for start in values]
            if any(known):
                return known
        if len(values) >= FEWEST and isinstance(likelihood, Likelihood) and is_small(likelihood):
            owners = [0] * len(values)
            return approach(
                Batch.of_one(likelihood), owners, values, hold=hold, tolerance=tolerance
            )
        return [None] * len(values)


def key(start: Start) -> bytes:
    """The exact bits of a starting value, by which a search finds a climb that was made for it."""
    return np.float64(start.unseen).tobytes() + start.beta.tobytes()


def maximise(
    likelihood: Surface,
    starts: Starts,
    z: float | None = None,
    tested: float | None = None,
    thorough: bool = True,
) -> profile.Profile:
    """The same profile as `core.profile.maximise` returns for these arguments, found sooner."""
    if not isinstance(starts.warm_start, BatchWarmStart):
        starts = replace(starts, warm_start=BatchWarmStart())
    return profile.maximise(likelihood, starts, z, tested=tested, thorough=thorough)
