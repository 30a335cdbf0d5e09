"""The states in which a model lets an animal's capture probability differ."""

from collections.abc import Sequence

import numpy as np

from capmiss_lib.audit.columns import Columns
from capmiss_lib.audit.folder import Catch
from capmiss_lib.audit.ledger import Damaged
from capmiss_lib.audit.model import Outcomes
from capmiss_lib.audit.terms import BEHAVIOUR, TIME
from capmiss_lib.common.arrays import Ints


class States:
    """The states of a model of these surveys, and what each of their survivors did in each.

    Attributes:
        captures: Animals × occasions if the model needs histories; or else one column of counts.
        occasion, behaviour: For each state, its occasion, and whether it follows a capture.
        schedule: As in `Model`, for the longest survey.
        left_out: The number of occasions to which `time` gives the probability 0.
    """

    def __init__(self, catches: Sequence[Catch], columns: Columns) -> None:
        variables = columns.formula.variables
        varies = TIME in variables or bool(columns.of_occasions)
        responds = BEHAVIOUR in variables
        self.needs_histories = varies or responds
        longest = max(catch.occasions or 1 for catch in catches)
        if self.needs_histories:
            self.captures = np.vstack([_padded(catch, longest) for catch in catches])
        else:
            self.captures = np.concatenate([catch.captures for catch in catches])[:, None]
        self.is_removal = responds and self.captures.sum(axis=1).max() == 1

        occasions = np.arange(longest)
        if columns.formula.has_own_term(TIME):  # An occasion with no capture then adds nothing.
            occasions = np.flatnonzero(self.captures.any(axis=0))
        self.left_out = longest - len(occasions)

        states: dict[tuple[int, int], int] = {}
        self.schedule = np.full((2, longest), -1)
        for marked in [0] if self.is_removal else [0, 1]:
            for k in occasions[marked:]:
                state = (k if varies else 0, marked if responds else 0)
                self.schedule[marked, k] = states.setdefault(state, len(states))
        self.occasion, self.behaviour = np.array(list(states)).T

    def outcomes(self, animals: Ints, occasions: int | None) -> Outcomes:
        """What these animals did in a survey of this length. The row −1 was never caught."""
        caught = np.where(animals[:, None] < 0, 0, self.captures[animals, :occasions])
        if not self.needs_histories:
            return Outcomes(1.0 * caught, np.full(caught.shape, float(occasions or 1)))
        before, after = self.schedule[:, :occasions]
        state = np.where(caught.cumsum(axis=1) > caught, after, before)
        in_state = state[..., None] == np.arange(len(self.occasion))
        successes = (in_state & (caught[..., None] > 0)).sum(axis=1, dtype=float)
        return Outcomes(successes, in_state.sum(axis=1, dtype=float))


def _padded(catch: Catch, longest: int) -> Ints:
    """The survey's histories, with zeros after its last occasion."""
    histories = np.zeros((len(catch.alive), longest), dtype=int)
    if len(histories):
        if catch.histories is None:
            raise Damaged("The model needs histories, and animals.csv has none.")
        histories[:, : catch.occasions] = catch.histories
    return histories
