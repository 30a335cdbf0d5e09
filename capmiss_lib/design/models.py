"""Choosing the capture model that a formula asks for, and the short cuts that it allows."""

import math
from collections.abc import Callable
from dataclasses import dataclass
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
from capmiss_lib.design.formula import INFLATED_ALL, INFLATED_CAUGHT, MIXTURE, RANDOM, Formula
from capmiss_lib.design.labels import label_rows
from capmiss_lib.design.states import States
from capmiss_lib.survey import Survey

UNSEEN = -1
"""Stands for an animal that was never caught, where a row of a survey is expected."""


class Outcomes(NamedTuple):
    """The captures that a model explains: those of the complete records, and those of each cell."""

    of_records: Catch
    of_cells: Catch
    lengths: tuple[Ints | int, Ints | int] | None = None
    """In a joint fit, the number of occasions of each record and of each cell."""
    offset: Floats | float = 0.0
    """In a joint fit in continuous time, the log relative duration of each record's survey."""

    @classmethod
    def of(cls, survey: Survey, records: Ints, cells: Ints) -> "Outcomes":
        """Look up the captures of these rows of the survey.

        `cells` has one animal of each cell. Before them comes the cell with no capture.
        """
        return cls(_catch(survey, records), _catch(survey, np.append(UNSEEN, cells)))

    def averaged(self, histories: Bools, cell: Ints) -> "Outcomes":
        """Give each cell the mean of its animals' `histories`. `cell` is each animal's cell."""
        cells = len(self.of_cells.captures)
        totals = [np.bincount(cell, weights=caught, minlength=cells) for caught in histories.T]
        sizes = np.maximum(np.bincount(cell, minlength=1), 1)
        means: Floats = np.transpose(totals) / sizes[:, None]
        return self._replace(of_cells=Catch(self.of_cells.captures, means))

    @classmethod
    def caught_once(cls, records: int, occasions: int | None) -> "Outcomes":
        """Placeholder captures, for a model that will be asked only for its probabilities."""
        histories = np.zeros((records, occasions or 1), dtype=bool)
        histories[:, 0] = True
        return cls(Catch.of(histories), Catch.of(np.zeros_like(histories[:1])))

    def occasions(self, usual: int | None) -> tuple[Ints | int, Ints | int]:
        """The number of occasions of the records and of the cells; 1 in continuous time."""
        return self.lengths or (usual or 1, usual or 1)


def _catch(survey: Survey, rows: Ints) -> Catch:
    was_caught = rows != UNSEEN
    captures = survey.captures[rows] * was_caught
    if survey.histories is None:
        return Catch(captures, None)
    return Catch(captures, survey.histories[rows] & was_caught[:, None])


Statistic = Callable[[Survey], Ints]
"""Gives each animal a label, which is the same for animals whose captures count as the same."""


def whole_history(survey: Survey) -> Ints:
    assert survey.histories is not None
    return label_rows(list(np.packbits(survey.histories, axis=1).T), survey.n)


def times_caught(survey: Survey) -> Ints:
    return survey.captures


def times_caught_and_first_occasion(survey: Survey) -> Ints:
    assert survey.histories is not None
    return survey.captures * survey.histories.shape[1] + survey.histories.argmax(axis=1)


@dataclass(frozen=True)
class Family:
    """A kind of capture model, with the short cuts that are valid for it. The default is none."""

    build: Callable[[States, int | None, Floats, Floats, Outcomes], PlainModel]
    """Makes the model, without its wrappers. The arguments are as for `capture_model`."""
    outcome: Statistic = whole_history
    """All that the model reads of an animal's captures."""
    sufficient_statistic: Statistic = whole_history
    """What the incomplete records of one cell must share of their captures.

    The probabilities of two histories with the same statistic must be in one ratio for every
    record, and the log of that ratio must be linear in the history. The two can then be one cell,
    which has their mean history.
    """
    allows_summed_terms: bool = False
    """Whether the model can take z as a `basis.Summed`, in place of a full array."""


def _count_model(
    states: States, occasions: int | None, z: Floats, constant: Floats, outcomes: Outcomes
) -> PlainModel:
    terms = np.ascontiguousarray(z[:, 0].T)
    captures = outcomes.of_records.captures.astype(float)
    cell_captures = outcomes.of_cells.captures.astype(float)[:, None]
    if occasions is None:
        return Poisson(terms, constant, captures, cell_captures, outcomes.offset)
    K, _ = outcomes.occasions(occasions)
    return Binomial(terms, constant, captures, cell_captures, K)


def _history_model(
    states: States, occasions: int | None, z: Floats, constant: Floats, outcomes: Outcomes
) -> PlainModel:
    histories, cell_histories = outcomes.of_records.histories, outcomes.of_cells.histories
    assert occasions and histories is not None and cell_histories is not None
    K, cell_K = outcomes.occasions(occasions)
    records = states.trials(histories, K)
    cells = states.trials(cell_histories, cell_K)
    return Histories(z, constant, records, cells, states.schedule(occasions))


COUNTS = Family(_count_model, outcome=times_caught, sufficient_statistic=times_caught)
"""An animal has one capture probability, or one rate, for the whole survey."""
OCCASION_EFFECTS = Family(
    _history_model, sufficient_statistic=times_caught, allows_summed_terms=True
)
"""An occasion adds the same amount to every animal's logit."""
BEHAVIOURAL_RESPONSE = Family(
    _history_model, sufficient_statistic=times_caught_and_first_occasion, allows_summed_terms=True
)
"""The logit changes after the first capture. An occasion adds the same amount for every animal."""
ANY_HISTORIES = Family(_history_model)


def family_of(formula: Formula) -> Family:
    """The family that fits this formula.

    A family with short cuts lists every kind of term for which they hold. A formula with any other
    kind of term is therefore fitted to whole histories.
    """
    kinds = {variable.kind for variable in formula.variables}
    if set(formula.wrappers) <= {RANDOM, MIXTURE, INFLATED_ALL, INFLATED_CAUGHT}:
        if kinds <= {"animal"}:
            return COUNTS
        if not formula.has_animal_by_occasion_term:
            if kinds <= {"animal", "occasion", "time"}:
                return OCCASION_EFFECTS
            if kinds <= {"animal", "occasion", "time", "behaviour"}:
                return BEHAVIOURAL_RESPONSE
    return ANY_HISTORIES


def capture_model(
    formula: Formula,
    states: States,
    occasions: int | None,
    z: Floats,
    constant: Floats,
    outcomes: Outcomes,
) -> CaptureModel:
    """The formula's model of these outcomes, inside any wrappers that the formula asks for.

    `z` is records × states × terms, and `constant` is the β that makes every logit 1.
    """
    plain = family_of(formula).build(states, occasions, z, constant, outcomes)
    captures, cell_captures = outcomes.of_records.captures, outcomes.of_cells.captures

    model: CaptureModel = plain
    if RANDOM in formula.wrappers:
        # The information on an animal's logit is at most K/4 from K occasions, and about k from
        # k captures. The margins were found by trial.
        most_captures = max(captures.max(), cell_captures.max())
        model = LogitNormal(plain, min((occasions or math.inf) / 4 + 1.5, most_captures + 6))
    if MIXTURE in formula.wrappers:
        model = FiniteMixture(plain)
    if formula.is_inflated:
        counts = np.vstack((np.tile(cell_captures[:, None], len(captures)), captures))
        K, _ = outcomes.occasions(occasions)
        model = Inflated(model, INFLATED_CAUGHT in formula.wrappers, counts, K)
    return model
