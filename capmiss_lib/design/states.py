"""The states in which a model lets an animal's capture probability differ."""

from dataclasses import dataclass, replace

import numpy as np

from capmiss_lib.capture.histories import Trials
from capmiss_lib.common.arrays import Bools, Floats, Ints
from capmiss_lib.design.formula import BEHAVIOUR, TIME, Formula
from capmiss_lib.errors import ModelError
from capmiss_lib.survey import Survey


@dataclass(frozen=True)
class States:
    """Each state is an occasion, "caught before", both or neither."""

    occasions: Ints
    """The occasions in the model, counted from 0."""
    index: Ints
    """The state for (not caught before, caught before) × `occasions`; −1 is "never caught"."""
    count: int

    @property
    def is_removal(self) -> bool:
        """Whether the model lets no animal be caught twice."""
        return bool(self.index[1, -1] < 0)

    @classmethod
    def of(cls, formula: Formula, survey: Survey) -> "States":
        occasions = np.arange(survey.occasions or 1)
        if formula.needs_histories:
            name = next(name for kind, name in formula.variables if kind != "animal")
            if survey.occasions is None:
                raise ModelError(
                    f"'{name}' needs occasions, and this survey is in continuous time. Leave the "
                    "term out, or read a log without --occasions continuous."
                )
            if survey.histories is None:
                raise ModelError(
                    f"'{name}' needs capture histories, and this survey has only counts. "
                    "Read a file that says when each animal was caught, or leave the term out."
                )
            if {TIME} in formula.terms:
                # An empty occasion's own probability is estimated as 0, and it adds nothing to ℓ.
                occasions = occasions[survey.histories.any(axis=0)]

        count = len(occasions)
        index = np.zeros((2, count), dtype=int)
        if formula.varies_by_occasion:
            index += np.arange(count)
        if BEHAVIOUR in formula.variables:
            # Nobody has been caught before the first occasion.
            index[1, 1:] += count - 1 if formula.varies_by_occasion else 1
            if survey.captures.max(initial=0) == 1:
                # With no recapture, its probability is estimated as 0 and adds nothing to ℓ.
                index[1, 1:] = -1
        return cls(occasions, index, int(index.max()) + 1)

    def __len__(self) -> int:
        return self.count

    @property
    def occasion_of_each(self) -> Ints:
        """The first occasion on which each state occurs."""
        return self.occasions[self._first_places[1]]

    @property
    def caught_before(self) -> Floats:
        """1 for each state that follows a first capture, and 0 for the others."""
        return self._first_places[0].astype(float)

    @property
    def _first_places(self) -> tuple[Ints, Ints]:
        """The row and the column of `index` in which each state first occurs."""
        _, first = np.unique(self.index, return_index=True)
        return np.divmod(first[-len(self) :], len(self.occasions))

    def within(self, occasions: int | None) -> "States":
        """The same states, for a survey that may have had fewer occasions."""
        kept = self.occasions < (occasions or 1)
        return replace(self, occasions=self.occasions[kept], index=self.index[:, kept])

    def schedule(self, occasions: int) -> Ints:
        """`index` for every occasion of the survey, with −1 for those outside the model."""
        schedule = np.full((2, occasions), -1)
        schedule[:, self.occasions] = self.index
        return schedule

    def trials(self, histories: Bools, lengths: Ints | int) -> Trials:
        """How often each animal was in each state, and how often it was then caught.

        `lengths` is the number of occasions that each one's survey had.
        """
        caught = histories[:, self.occasions]
        before = caught.cumsum(axis=1) > caught
        state = np.where(before, self.index[1], self.index[0])
        # Each pair of an animal and a state has one slot.
        slots = (state % len(self) + len(self) * np.arange(len(caught))[:, None]).ravel()

        def by_state(counts: Bools) -> Floats:
            totals = np.bincount(slots, weights=counts.ravel(), minlength=len(caught) * len(self))
            return totals.reshape(-1, len(self))

        at_risk = (state >= 0) & (self.occasions < np.reshape(lengths, (-1, 1)))
        return Trials(tries=by_state(at_risk), successes=by_state(caught))
