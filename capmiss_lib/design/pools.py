"""Pools of surveys that share one distribution of covariates.

With values missing, each survey's own distribution is an incidental parameter. If it rests on a few
complete records, the shared slopes are biased towards 0 and the abundance is too low, however many
surveys there are. So small surveys join their neighbours. With nothing missing there is no such
bias, and only a survey that caught nothing needs a neighbour.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from capmiss_lib.common.arrays import Bools, Floats, Ints
from capmiss_lib.design.cells import Cells, sort_into_cells
from capmiss_lib.design.covariates import Covariate
from capmiss_lib.design.labels import Distinct, label_rows
from capmiss_lib.errors import ModelError, attempt
from capmiss_lib.survey.stack import Layout, Stack

FEWEST_COMPLETE = 10
"""With values missing, a pool has at least this many complete records. Larger pools remove no more
bias, and cost accuracy where the surveys really differ."""


@dataclass(frozen=True, eq=False)
class Pool:
    surveys: Ints
    """The surveys of the pool."""
    animals: Ints
    """Their animals, as rows of the stack. `cells` counts the animals in this order."""
    records: Ints
    """The distinct complete records, as rows of the stack."""
    copies: Floats
    """How many animals each of those records stands for."""
    examples: Ints
    """One animal of each cell of incomplete records. No cell spans two surveys."""
    sizes: Ints
    """The number of animals in each cell."""
    match: Bools
    """Cells × records: whether the record agrees with what is known of the cell."""
    cells: Cells


def pools_of(
    stack: Stack, covariates: Sequence[Covariate], complete: Bools, outcomes: Ints
) -> list[Pool]:
    """Sort the surveys into pools.

    If any value is missing, neighbours are first joined until each group has `FEWEST_COMPLETE`
    complete records. A group with no complete record for one of its cells then joins the nearest
    pool that has one. If there is no such pool, all the surveys form one.
    """

    def pool(surveys: Sequence[int]) -> Pool:
        rows = np.flatnonzero(np.isin(stack.origin, surveys))
        # Whether a number is a category is settled over all the surveys.
        own = [replace(c, values=c.values[rows], settled=c.is_category) for c in covariates]
        whole = complete[rows]
        if not whole.any():
            raise ModelError("There is no complete record.")
        kind = label_rows([stack.origin[rows], outcomes[rows]], len(rows))
        cells = sort_into_cells(lambda row: stack.describe_animal(rows[row]), own, whole, kind)
        distinct = Distinct.of([kind[whole], *(c.values[whole] for c in own)])
        return Pool(
            surveys=np.array(surveys),
            animals=rows,
            records=rows[whole][distinct.kept],
            copies=distinct.copies,
            examples=rows[cells.example],
            sizes=cells.sizes,
            match=cells.match[:, distinct.kept],
            cells=cells,
        )

    layout, everyone = stack.layout, range(len(stack.labels))
    records = np.bincount(stack.origin[complete], minlength=len(everyone))
    groups = [[survey] for survey in everyone] if complete.all() else _large_groups(layout, records)
    pools = {i: alone for i, g in enumerate(groups) if isinstance(alone := attempt(pool, g), Pool)}
    if len(pools) < len(groups):
        places = _Places.of(layout, groups, records)
        for guest in [i for i in np.argsort(places.positions) if i not in pools]:
            for host in (i for i in places.nearest_to(guest) if i in pools):
                surveys = [*pools[host].surveys, *groups[guest]]
                if isinstance(joined := attempt(pool, surveys), Pool):
                    pools[host] = joined
                    break
            else:
                return [pool(everyone)]
    return list(pools.values())


def _large_groups(layout: Layout, records: Ints) -> list[list[int]]:
    """Join the smallest group to its nearest neighbour, until none has too few `records`."""
    groups = [[int(survey)] for survey in np.argsort(layout.positions)]
    while len(groups) > 1:
        places = _Places.of(layout, groups, records)
        smallest = int(places.records.argmin())
        if places.records[smallest] >= FEWEST_COMPLETE:
            break
        nearest = next(i for i in places.nearest_to(smallest) if i != smallest)
        groups[nearest] += groups[smallest]
        del groups[smallest]
    return sorted(map(sorted, groups))


class _Places(NamedTuple):
    """Where each of some groups of surveys lies: at its first one's site, and at its mean time."""

    sites: Ints
    times: Floats
    positions: Floats
    records: Floats
    """The number of complete records in each."""

    @classmethod
    def of(cls, layout: Layout, groups: Sequence[Sequence[int]], records: Ints) -> "_Places":
        sizes = np.array([len(group) for group in groups])
        surveys, firsts = np.fromiter(chain(*groups), int), sizes.cumsum() - sizes
        return cls(
            sites=layout.sites[surveys[firsts]],
            times=np.add.reduceat(layout.times[surveys], firsts) / sizes,
            positions=np.add.reduceat(layout.positions[surveys], firsts) / sizes,
            records=np.add.reduceat(records[surveys], firsts),
        )

    def nearest_to(self, group: int) -> Ints:
        """Every group: those of the same site first, then the nearest in time, then in order."""
        other_site = self.sites != self.sites[group]
        # Whole units of time, so that a survey which began a day late changes nothing.
        time_apart = np.abs(self.times - self.times[group]).round()
        places_apart = np.abs(self.positions - self.positions[group])
        return np.lexsort((self.positions, places_apart, time_apart, *other_site.T[::-1]))
