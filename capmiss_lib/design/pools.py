"""Pools of surveys that share one distribution of covariates.

A survey is a pool by itself, unless it lacks the complete records that its incomplete ones need.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from capmiss_lib.common.arrays import Bools, Floats, Ints
from capmiss_lib.design.cells import Cells, sort_into_cells
from capmiss_lib.design.covariates import Covariate
from capmiss_lib.design.labels import Distinct, label_rows
from capmiss_lib.errors import ModelError, attempt
from capmiss_lib.survey.stack import Stack


@dataclass(frozen=True, eq=False)
class Pool:
    surveys: Ints
    """The surveys of the pool. The one that lends its records comes first."""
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

    A survey with no complete record for one of its cells joins the nearest pool that has one. If
    there is no such pool, all the surveys form one.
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
            records=rows[whole][distinct.kept],
            copies=distinct.copies,
            examples=rows[cells.example],
            sizes=cells.sizes,
            match=cells.match[:, distinct.kept],
            cells=cells,
        )

    everyone = range(len(stack.labels))
    pools = {s: alone for s in everyone if isinstance(alone := attempt(pool, [s]), Pool)}
    for survey in [survey for survey in everyone if survey not in pools]:
        for host in sorted(pools, key=lambda host: _distance(stack, survey, host)):
            if isinstance(joined := attempt(pool, [*pools[host].surveys, survey]), Pool):
                pools[host] = joined
                break
        else:
            return [pool(everyone)]
    return list(pools.values())


def _distance(stack: Stack, survey: int, other: int) -> tuple[bool, int]:
    """A key that sorts the surveys of the same site first, and then the nearest in order."""
    return stack.sites[survey] != stack.sites[other], abs(survey - other)
