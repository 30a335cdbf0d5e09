"""The record of each season that an earlier notebook fills in, and the steps that it imports."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from capmiss_lib.analysis import seasons as current
from capmiss_lib.analysis.analysis import Analysis, has_sections, require_estimate
from capmiss_lib.analysis.details import bounded, categories, columns_with_gaps
from capmiss_lib.analysis.estimates import Estimates, Fits, estimates_of
from capmiss_lib.analysis.ordering import Ordering, order_surveys
from capmiss_lib.analysis.outcome import Outcome
from capmiss_lib.analysis.settings import Settings
from capmiss_lib.analysis.shared import SharedModel
from capmiss_lib.analysis.survey import Checks, SurveyAnalysis
from capmiss_lib.errors import CapmissError, value
from capmiss_lib.estimation.single import Fit
from capmiss_lib.survey import Survey

__all__ = [
    "bounded",
    "categories",
    "columns_with_gaps",
    "detailed",
    "fitted_seasons",
    "read_all",
    "seasons_of",
    "successive",
]


@dataclass(eq=False)
class SeasonRecord:
    """Each result is None until its cell has run, and an error if its step did not apply."""

    season: current.Season
    settings: Settings
    fits: dict[str, Fit | CapmissError] = field(default_factory=dict)
    checked: Any = None
    fit_check: Any = None
    closure: Any = None
    influence: Any = None
    comparison: Any = None
    ratio: Any = None
    average: Any = None
    shapes: Any = None
    shared: SharedModel | None = None
    analysis: Analysis | None = None
    """That of the last `Report` that was made of this record."""
    _judged: tuple[object, Estimates] | None = None

    def __getattr__(self, name: str) -> Any:
        """Its `label`, `name`, `heading`, `file` and `group` are the season's."""
        return getattr(object.__getattribute__(self, "season"), name)

    @property
    def read(self) -> Survey | CapmissError:
        return self.season.read.error or self.season.read.get()

    @property
    def survey(self) -> Survey:
        return self.season.read.get()

    @property
    def fit(self) -> Fit:
        return value(next(iter(self.fits.values())))

    @property
    def checked_fit(self) -> Fit:
        return value(self.checked)

    @property
    def failure(self) -> CapmissError | None:
        outcome = next(iter(self.fits.values()), self.read)
        return outcome if isinstance(outcome, CapmissError) else None

    @property
    def outcomes(self) -> Fits:
        return {model: Outcome.wrapping(fit) for model, fit in self.fits.items()}

    def analysed(self) -> SurveyAnalysis:
        """The record as it now stands. Its verdict is found once for each set of fits."""
        if self.fits and not (self._judged and self._judged[0] is self.fits):
            self._judged = self.fits, estimates_of(self.survey, self.outcomes, self.settings)
        closure, fit, influence = (
            Outcome.of(value, each) for each in (self.closure, self.fit_check, self.influence)
        )
        estimates = self._judged[1] if self._judged else None
        return SurveyAnalysis(self.season, estimates, Checks(closure, fit, influence))

    @contextmanager
    def trying(self, result: str) -> Iterator[None]:
        """Where a step does not apply to this survey, keep the reason in place of its result."""
        try:
            yield
        except CapmissError as error:
            setattr(self, result, error)


def seasons_of(found: current.Found, path: Path, settings: Settings) -> list[SeasonRecord]:
    return [SeasonRecord(season, settings) for season in current.seasons_in(found, path, settings)]


def read_all(settings: Settings) -> list[SeasonRecord]:
    records = {season: SeasonRecord(season, settings) for season in current.read_all(settings)}
    return [records[season] for season in ordering_of(list(records.values())).seasons]


def ordering_of(seasons: Sequence[SeasonRecord]) -> Ordering:
    date_order = seasons[0].settings.reading.get("date_order")
    return order_surveys([record.season for record in seasons], date_order)


def detailed(seasons: Sequence[SeasonRecord], settings: Settings) -> list[SeasonRecord]:
    return list(seasons) if has_sections(len(seasons), settings) else []


def fitted_seasons(seasons: Sequence[SeasonRecord], settings: Settings) -> list[SeasonRecord]:
    """The seasons with an estimate. With none, or with a mistyped model, there is no report."""
    fits = {record.season: record.outcomes for record in seasons if record.fits}
    require_estimate([record.season for record in seasons], fits)
    return [record for record in seasons if record.failure is None]


def successive(seasons: Sequence[SeasonRecord]) -> Iterator[tuple[SeasonRecord, SeasonRecord]]:
    """Each season with the one before it, where both have an estimate."""
    records = {record.season: record for record in seasons if not record.failure}
    for earlier, later in ordering_of(seasons).successive:
        if earlier in records and later in records:
            yield records[earlier], records[later]
