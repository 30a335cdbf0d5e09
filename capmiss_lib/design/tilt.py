"""The likelihood of a design whose values are not missing at random."""

from dataclasses import replace

import numpy as np

from capmiss_lib.capture.recording import Recording
from capmiss_lib.common.arrays import Floats
from capmiss_lib.core.likelihood import Likelihood
from capmiss_lib.core.starts import Starts
from capmiss_lib.design.cells import strata
from capmiss_lib.design.design import Design
from capmiss_lib.design.labels import label_rows
from capmiss_lib.design.starts import starts_of


def tilt(design: Design, offset: Floats, *, penalised: bool = False) -> tuple[Likelihood, Starts]:
    """The likelihood in which `offset` is added to each complete record's logit of recording."""
    survey, cells = design.survey, design.cells
    m = len(offset)
    # With several patterns the bins differ between them, so only categories can define a stratum.
    always = [
        c for c in cells.matched_on if c.known.all() and (c.is_category or cells.patterns == 1)
    ]
    stratum = np.concatenate(strata(survey.describe_animal, always, design.complete, cells.example))
    captures = np.concatenate((design.captures, survey.captures[cells.example]))
    group = label_rows([stratum, captures], len(stratum))

    # A group that is all recorded or all missing has probability 1 or 0, and needs no trial.
    mixed = np.intersect1d(group[:m], group[m:])
    in_group = (group[:, None] == mixed).astype(float)
    of_records = in_group[:m]
    of_cells = np.vstack((np.zeros(len(mixed)), in_group[m:]))
    log_odds = np.log(of_records.sum(axis=0) / (cells.sizes @ of_cells[1:]))

    design = replace(design, cell_groups=group[m:])
    kept = design.distinct.kept
    of_rows = np.vstack((of_cells[0], of_cells[1:][design.rows.kept]))
    model = Recording(design.model, of_records[kept].T, of_rows, offset[kept])
    return replace(design.likelihood(penalised), model=model), starts_of(design).extended(log_odds)
