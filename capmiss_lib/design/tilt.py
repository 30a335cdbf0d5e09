"""The likelihood of a design whose values are not missing at random."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from capmiss_lib.capture.recording import Recording
from capmiss_lib.common.arrays import Bools, Floats, Ints
from capmiss_lib.core.joint import JointLikelihood
from capmiss_lib.core.likelihood import Likelihood
from capmiss_lib.core.starts import Starts
from capmiss_lib.design.cells import Cells, Describe, strata
from capmiss_lib.design.design import Design
from capmiss_lib.design.joint import JointDesign, in_blocks
from capmiss_lib.design.labels import label_rows
from capmiss_lib.design.pools import Pool
from capmiss_lib.design.starts import starts_of


def tilt(design: Design, offset: Floats, *, penalised: bool = False) -> tuple[Likelihood, Starts]:
    """The likelihood in which `offset` is added to each complete record's logit of recording."""
    survey = design.survey
    groups = _groups(survey.describe_animal, design.cells, design.complete, survey.captures)
    design = replace(design, cell_groups=groups.label_of_cells)
    kept = design.distinct.kept
    of_rows = np.pad(groups.of_cells[design.rows.kept], ((1, 0), (0, 0)))
    model = Recording(design.model, groups.of_records[kept].T, of_rows, offset[kept])
    starts = starts_of(design).extended(groups.log_odds)
    return replace(design.likelihood(penalised), model=model), starts


def joint_tilt(design: JointDesign, offset: Floats) -> tuple[JointLikelihood, Floats]:
    """The same for a joint design, with the starts of the new parameters. Each pool has its own.

    `offset` has a value for every animal, of which only the complete records' are read.
    """
    groups = {pool: _groups_of_pool(design, pool) for pool in design.pools}
    log_odds = np.concatenate([each.log_odds for each in groups.values()])
    likelihood, blocks, first = design.likelihood(), [], 0
    for pools, block in zip(in_blocks(design.pools), likelihood.blocks, strict=True):
        of_records = block_diag(*(groups[pool].of_records for pool in pools))
        of_cells = block_diag(*(groups[pool].of_cells for pool in pools))
        other_groups = first, len(log_odds) - first - of_records.shape[1]
        model = Recording(
            block.model,
            np.pad(of_records, ((0, 0), other_groups)).T,
            np.pad(of_cells, ((len(block.surveys), 0), other_groups)),
            offset[np.concatenate([pool.records for pool in pools])],
        )
        blocks.append(replace(block, model=model))
        first += of_records.shape[1]
    return replace(likelihood, blocks=blocks), log_odds


class _Groups(NamedTuple):
    """The groups of animals that have a probability of being recorded of their own."""

    of_records: Floats
    """Complete records × groups: 1 where the record is in the group."""
    of_cells: Floats
    """Cells of incomplete records × groups."""
    log_odds: Floats
    """Each group's observed log odds of being recorded."""
    label_of_cells: Ints


def _groups(describe: Describe, cells: Cells, complete: Bools, captures: Ints) -> _Groups:
    """A group is a number of captures within a stratum."""
    m = int(complete.sum())
    # With several patterns the bins differ between them, so only categories can define a stratum.
    always = [
        c for c in cells.matched_on if c.known.all() and (c.is_category or cells.patterns == 1)
    ]
    stratum = np.concatenate(strata(describe, always, complete, cells.example))
    counts = np.concatenate((captures[complete], captures[cells.example]))
    group = label_rows([stratum, counts], len(stratum))

    # A group that is all recorded or all missing has probability 1 or 0, and needs no trial.
    mixed = np.intersect1d(group[:m], group[m:])
    in_group = (group[:, None] == mixed).astype(float)
    log_odds = np.log(in_group[:m].sum(axis=0) / (cells.sizes @ in_group[m:]))
    return _Groups(in_group[:m], in_group[m:], log_odds, group[m:])


def _groups_of_pool(design: JointDesign, pool: Pool) -> _Groups:
    """The groups of a pool, with a row for each of its distinct records."""
    complete, captures = design.complete[pool.animals], design.survey.captures[pool.animals]

    def describe(row: int) -> str:
        return design.stack.describe_animal(pool.animals[row])

    groups = _groups(describe, pool.cells, complete, captures)
    kept = np.searchsorted(pool.animals[complete], pool.records)
    return groups._replace(of_records=groups.of_records[kept])
