"""Choosing the capture model that a formula asks for, and giving it its arrays."""

import math
from typing import NamedTuple

import numpy as np

from capmiss_lib.capture.binomial import Binomial
from capmiss_lib.capture.finite_mixture import FiniteMixture
from capmiss_lib.capture.histories import Histories
from capmiss_lib.capture.inflated import Inflated
from capmiss_lib.capture.logit_normal import LogitNormal
from capmiss_lib.capture.model import CaptureModel, Catch, PlainModel
from capmiss_lib.capture.poisson import Poisson
from capmiss_lib.common.arrays import Bools, Floats, Ints
from capmiss_lib.design.formula import INFLATED_CAUGHT, MIXTURE, RANDOM, Formula
from capmiss_lib.design.states import States
from capmiss_lib.survey import Survey


class Outcomes(NamedTuple):
    """Captures as a model needs them: some records' own, and those of each cell."""

    of_records: Catch
    of_cells: Catch
    lengths: tuple[Ints, Ints] | None = None
    """In a joint fit, the K of each record and of each cell."""

    @classmethod
    def of(
        cls,
        survey: Survey,
        records: Ints,
        cells: Ints,
        unseen: int = 1,
        lengths: tuple[Ints, Ints] | None = None,
    ) -> "Outcomes":
        """From rows of the survey: the records, and an animal of each cell after the `unseen`."""
        captures, histories = survey.captures, survey.histories
        of_cells = np.concatenate((np.zeros(unseen, dtype=int), captures[cells]))
        if histories is None:
            return cls(Catch(captures[records], None), Catch(of_cells, None), lengths)
        in_cells = np.concatenate((np.zeros((unseen, histories.shape[1]), bool), histories[cells]))
        return cls(Catch(captures[records], histories[records]), Catch(of_cells, in_cells), lengths)

    def averaged(self, histories: Bools, row: Ints) -> "Outcomes":
        """With the mean of these animals' histories in each row of the cells. See `cell_labels`."""
        totals = [np.bincount(row, caught, len(self.of_cells.captures)) for caught in histories.T]
        means: Floats = np.transpose(totals) / np.maximum(np.bincount(row, minlength=1), 1)[:, None]
        return self._replace(of_cells=Catch(self.of_cells.captures, means))

    @classmethod
    def caught_once(cls, records: int, occasions: int | None) -> "Outcomes":
        """Stand-ins, for a model that will only be asked for its chances."""
        first = np.arange(occasions or 1) == np.zeros((records, 1))
        return cls(Catch.of(first), Catch.of(first[:1] & False))


def capture_model(
    formula: Formula,
    states: States,
    occasions: int | None,
    z: Floats,
    constant: Floats,
    outcomes: Outcomes,
) -> CaptureModel:
    """`z` is records × states × terms, and `constant` the β that makes every logit 1."""
    (captures, histories), (cell_captures, cell_histories), lengths = outcomes
    K, cell_K = lengths or (occasions or 1, occasions or 1)
    plain: PlainModel
    if formula.needs_histories:
        assert occasions and histories is not None and cell_histories is not None
        trials = states.trials(histories, K), states.trials(cell_histories, cell_K)
        plain = Histories(z, constant, *trials, states.schedule(occasions))
    else:
        counts = captures.astype(float), cell_captures.astype(float)[:, None]
        arrays = np.ascontiguousarray(z[:, 0].T), constant, *counts
        plain = Binomial(*arrays, K) if occasions else Poisson(*arrays)

    model: CaptureModel = plain
    if RANDOM in formula.wrappers:
        # K trials hold at most K/4, and k captures about k. The margins were found by trial.
        most = max(captures.max(), cell_captures.max())
        model = LogitNormal(plain, min((occasions or math.inf) / 4 + 1.5, most + 6))
    if MIXTURE in formula.wrappers:
        model = FiniteMixture(plain)
    if formula.is_inflated:
        once = np.vstack((np.tile(cell_captures[:, None], len(captures)), captures)) == 1
        model = Inflated(model, INFLATED_CAUGHT in formula.wrappers, once, K)
    return model
