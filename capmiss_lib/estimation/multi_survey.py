"""What can be asked of several surveys, whether under one joint model or an average of them."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from capmiss_lib.common.arguments import as_items, normal_quantile
from capmiss_lib.common.arrays import Bools, Floats
from capmiss_lib.common.note import Note
from capmiss_lib.common.progress import steps
from capmiss_lib.core.targets import Quotient
from capmiss_lib.errors import InputError
from capmiss_lib.estimation.averaged_profile import AveragedProfile
from capmiss_lib.estimation.result import Estimate, Ratio, Result
from capmiss_lib.estimation.stored import stored_estimate, survey_row
from capmiss_lib.estimation.trend import Trend, chosen_times
from capmiss_lib.survey.stack import Stack
from capmiss_lib.survey.survey import group_of


class Several(Result):
    """Its `abundance`, `se`, `status` and `interval` are those of the total."""

    @property
    @abstractmethod
    def stack(self) -> Stack: ...

    @property
    @abstractmethod
    def notes(self) -> tuple[Note, ...]: ...

    @property
    def n(self) -> int:
        return sum(survey.n for survey in self.stack.surveys)

    @property
    def surveys(self) -> pd.DataFrame:
        """A row a label: `caught`, `abundance`, `se`, `lower` and `upper`."""
        return self._surveys.copy()

    def total(self, labels: Sequence[str] | None = None) -> Estimate:
        """The sum over these surveys, or over them all."""
        chosen = np.full(len(self.stack.labels), labels is None)
        chosen[
            [self.stack.index(label) for label in ([] if labels is None else as_items(labels))]
        ] = True
        if not chosen.any():
            raise InputError("Give at least one label, or None for every survey.")
        return self._estimate(self._total(chosen))

    def ratio(self, earlier: str, later: str) -> Ratio:
        """The later abundance over the earlier: ∞ after an empty survey, and NaN between two."""
        bottom, top, caught = self.stack.index(earlier), self.stack.index(later), self.stack.caught
        if top == bottom:
            return Ratio(1.0, 1.0, 1.0)
        # Each limit is the upper one of a quotient, so both are searched alike.
        z, scale = normal_quantile(self.level), Quotient.SCALE
        lower = scale / self._quotient(bottom, top).limit(z) if caught[top] else 0.0
        if not caught[bottom]:
            return Ratio(math.inf if caught[top] else math.nan, lower, math.inf)
        forward = self._quotient(top, bottom)
        estimate = forward.estimate / scale if self.stack.surveys[top].n else 0.0
        return Ratio(estimate, lower, forward.limit(z) / scale)

    def trend(self, times: Any = None, sites: Sequence[str] | None = None) -> Trend:
        """The slope of log abundance in time: exp(estimate) is the factor for a unit of it.

        Args:
            times: One for each survey, or label → time for some. By default 0, 1, 2, ….
            sites: One for each time. Each site gets a level of its own, and they share the slope.
        """
        places, values = chosen_times(self.stack.labels, times)
        if sites is not None and len(sites := list(map(str, as_items(sites)))) != len(places):
            raise InputError(f"Give a site for each of the {len(places)} times.")
        return self._trend(places, values, sites)

    @abstractmethod
    def _total(self, chosen: Bools) -> AveragedProfile: ...

    @abstractmethod
    def _quotient(self, top: int, bottom: int) -> AveragedProfile: ...

    @abstractmethod
    def _trend(self, places: list[int], times: Floats, sites: Sequence[str] | None) -> Trend: ...

    @cached_property
    def _amount(self) -> AveragedProfile:
        return self._total(np.ones(len(self.stack.labels), dtype=bool))

    @cached_property
    def _surveys(self) -> pd.DataFrame:
        rows, labels = [], self.stack.labels
        for index in steps(range(len(labels)), "Each survey's interval"):
            amount = self._total(np.arange(len(labels)) == index)
            estimate, lower, upper = self._estimate(amount)
            rows.append(
                (self.stack.surveys[index].n, estimate, amount.se or math.nan, lower, upper)
            )
        columns = ["caught", "abundance", "se", "lower", "upper"]
        return pd.DataFrame(rows, pd.Index(labels, name="survey"), columns)

    def _estimate(self, amount: AveragedProfile) -> Estimate:
        z = normal_quantile(self.level)
        # An empty survey's share of a total is 0 only to within the solver's tolerance.
        return Estimate(round(amount.estimate, 12), amount.limit(-z), amount.limit(z))

    def _stored(self) -> dict[str, Any]:
        surveys = [
            survey_row(label, group_of(survey), survey, row[1:])
            for (label, *row), survey in zip(
                self._surveys.itertuples(), self.stack.surveys, strict=True
            )
        ]
        return stored_estimate(self, "el") | {"surveys": surveys}
