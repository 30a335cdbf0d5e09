"""One estimate from several models, by Akaike weights on common records and cells."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from capmiss_lib.common.arguments import as_names
from capmiss_lib.common.arrays import Bools, Floats
from capmiss_lib.common.note import Note
from capmiss_lib.common.text import listing
from capmiss_lib.errors import within_memory
from capmiss_lib.estimation import display
from capmiss_lib.estimation.averaged_profile import AveragedProfile
from capmiss_lib.estimation.joint import JointFit
from capmiss_lib.estimation.multi_survey import Several
from capmiss_lib.estimation.parameters import finite
from capmiss_lib.estimation.result import Result, Status, status_of
from capmiss_lib.estimation.selection import comparison, fit_in_common
from capmiss_lib.estimation.single import Fit
from capmiss_lib.estimation.stored import stored_estimate
from capmiss_lib.estimation.trend import Trend
from capmiss_lib.survey import Survey
from capmiss_lib.survey.stack import Stack


@dataclass(frozen=True, eq=False, repr=False)
class Average(Result):
    """An estimate of abundance averaged over models, made by `average`.

    It is their weighted mean; or, if a model has no finite estimate, the tail areas' median.
    """

    fits: tuple[Any, ...]
    """Each model's Fit or JointFit."""
    level: float

    @property
    def n(self) -> int:
        return self.fits[0].n

    @cached_property
    def table(self) -> pd.DataFrame:
        """That of `compare`."""
        return comparison(self.fits)

    @property
    def status(self) -> Status:
        return status_of(self.abundance, self.interval()[1], all(f.se is None for f in self.fits))

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        """About the average, and then those that every model shares."""
        shared = [note for note in self.fits[0].notes if all(note in f.notes for f in self.fits)]
        return *self._own_notes(), *shared

    def to_dict(self) -> dict[str, Any]:
        """The stored form, ready for JSON."""
        columns = ["weight", "aic", "abundance", "lower", "upper"]
        rows = self.table.set_index("model")[columns].to_dict("index")
        models = {model: {k: finite(v) for k, v in row.items()} for model, row in rows.items()}
        return self._stored() | {"models": models}

    def _display(self) -> display.Display:
        return display.of_average(self.to_dict())

    @property
    def _weights(self) -> Floats:
        return self.table["weight"].to_numpy()

    @cached_property
    def _amount(self) -> AveragedProfile:
        return AveragedProfile.mean_of(self._weights, [fit._amount for fit in self.fits])

    def _stored(self) -> dict[str, Any]:
        return stored_estimate(self, self.fits[0].method)

    def _own_notes(self) -> Iterator[Note]:
        lower, upper = self.interval()
        if math.isinf(self._amount.mean):
            endless = [f"'{fit.model}'" for fit in self.fits if math.isinf(fit.abundance)]
            yield Note(
                f"There is no finite estimate under {listing(endless)}, so the estimate is not the "
                "models' mean: it is the size that their tail areas put halfway.",
                "average_is_median",
            )
        elif not lower <= self._amount.mean <= upper:
            yield Note(
                "A model with little weight has so large an estimate that the mean is outside the "
                "interval. Report the interval, and see the table.",
                "average_outside",
                "warning",
            )
        if math.isinf(upper):
            endless = [f"'{f.model}'" for f in self.fits if math.isinf(f.interval()[1])]
            yield Note(
                f"There is no upper limit, because there is none under {listing(endless)}. "
                "Report the lower limit.",
                "no_upper_limit",
            )


class JointAverage(Average, Several):
    """The same for joint models. `surveys`, `total`, `ratio` and `trend` are averaged too."""

    @property
    def stack(self) -> Stack:
        return self.fits[0].stack

    def _total(self, chosen: Bools) -> AveragedProfile:
        return AveragedProfile.mean_of(self._weights, [fit._total(chosen) for fit in self.fits])

    def _quotient(self, top: int, bottom: int) -> AveragedProfile:
        return AveragedProfile.mean_of(
            self._weights, [fit._quotient(top, bottom) for fit in self.fits]
        )

    def _trend(self, places: list[int], times: Floats, sites: Sequence[str] | None) -> Trend:
        slope, *_, se = np.transpose([fit._trend(places, times, sites) for fit in self.fits])
        mean = float(self._weights @ slope)
        return Trend.of(mean, math.sqrt(self._weights @ (se**2 + (slope - mean) ** 2)), self.level)

    def _stored(self) -> dict[str, Any]:
        return Several._stored(self)


def average_of(fits: Sequence[Fit | JointFit]) -> Average:
    """Of fits that are already on common records."""
    return (JointAverage if isinstance(fits[0], JointFit) else Average)(tuple(fits), fits[0].level)


@within_memory("Use fewer or simpler models.")
def average(
    survey: Survey | Mapping[str, Survey],
    models: Sequence[str],
    *,
    method: str = "el",
    strata: Sequence[str] = (),
    level: float = 0.95,
) -> Average:
    """Average the models' estimates, so that the interval allows for doubt about the model.

    The arguments are those of `compare`. A model that is given twice counts once.
    """
    distinct = list(dict.fromkeys(as_names(models, "models")))
    return average_of(fit_in_common(survey, distinct, method, strata, level))
