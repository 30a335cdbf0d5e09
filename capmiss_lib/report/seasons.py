"""What is known of each season, including why a step could not be done."""

import hashlib
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from capmiss_lib.common.progress import steps
from capmiss_lib.common.text import shown_values
from capmiss_lib.design.formula import parse_formula
from capmiss_lib.diagnostics.closure import ClosureCheck
from capmiss_lib.diagnostics.frequencies import FitCheck
from capmiss_lib.diagnostics.influence import Influence
from capmiss_lib.errors import CapmissError, InputError, ModelError, attempt, value
from capmiss_lib.estimation.averaging import Average
from capmiss_lib.estimation.joint import JointFit
from capmiss_lib.estimation.notes import FEW
from capmiss_lib.estimation.result import Ratio, Status, status_of
from capmiss_lib.estimation.single import Fit
from capmiss_lib.estimation.stored import survey_row
from capmiss_lib.reading import read_seasons, read_survey
from capmiss_lib.report.settings import Settings
from capmiss_lib.report.shapes import Shapes
from capmiss_lib.survey import Survey
from capmiss_lib.survey.survey import group_of

FEW_SEASONS = 4


class Answer(NamedTuple):
    """A survey's estimate, whether it comes from one model, an average or a joint fit."""

    n: int
    abundance: float
    se: float | None
    lower: float
    upper: float
    model: str = ""
    """Named only where it stands in for a first model that could not be fitted."""

    @classmethod
    def of(cls, result: Fit | Average, model: str = "") -> "Answer":
        return cls(result.n, result.abundance, result.se, *result.interval(), model)

    def interval(self) -> tuple[float, float]:
        return self.lower, self.upper

    @property
    def status(self) -> Status:
        return status_of(self.abundance, self.upper, self.se is None)


@dataclass(eq=False)
class Season:
    """One closed survey. The notebook fills in the results as it goes."""

    label: str
    file: Path
    read: Survey | CapmissError
    column: str = ""
    """The one column whose value is the label, if there is such a column."""
    series: str = ""
    """Seasons that share this, such as one site's years, are compared with each other."""
    fits: dict[str, Fit | CapmissError] = field(default_factory=dict)
    """By model, the headline first."""
    checked: Fit | CapmissError | None = None
    """The fit that the checks examine: the headline, or its empirical likelihood counterpart."""
    fit_check: FitCheck | CapmissError | None = None
    closure: ClosureCheck | CapmissError | None = None
    influence: Influence | CapmissError | None = None
    comparison: pd.DataFrame | CapmissError | None = None
    ratio: Ratio | CapmissError | None = None
    """To the season before."""
    average: Average | CapmissError | None = None
    shapes: Shapes | CapmissError | None = None
    shared: Answer | None = None
    """Its part of a joint fit."""
    settings: Settings | None = None
    """Those with which it was read."""

    @property
    def name(self) -> str:
        """For a sentence, where "session 7" reads better than "7"."""
        return (
            f"{self.column} {self.label}"
            if self.column and self.label[:1].isdigit()
            else self.label
        )

    @property
    def heading(self) -> str:
        return self.label if self.name == self.label else self.name[0].upper() + self.name[1:]

    @property
    def survey(self) -> Survey:
        return value(self.read)

    @property
    def fit(self) -> Fit:
        """The first model's."""
        return value(next(iter(self.fits.values())))

    @property
    def group(self) -> Mapping[str, str]:
        """Each `by` column → this season's value. A file that could not be split has none."""
        return _group_of(self.read)

    @property
    def answer(self) -> Answer | None:
        """The headline; or, if the first model could not be fitted, the first that could."""
        if isinstance(self.average, Average):
            return Answer.of(self.average)
        fits = (fit for fit in self.fits.values() if isinstance(fit, Fit))
        alone = (Answer.of(fit, fit.model if self.failure else "") for fit in fits)
        return self.shared or next(alone, None)

    @property
    def checked_fit(self) -> Fit:
        return value(self.checked)

    @property
    def failure(self) -> CapmissError | None:
        """Why there is no headline estimate."""
        outcome = next(iter(self.fits.values()), self.read)
        return outcome if isinstance(outcome, CapmissError) else None

    def stored(self) -> dict[str, Any]:
        """Its row among several surveys, ready for JSON."""
        survey, answer = self.read if isinstance(self.read, Survey) else None, self.answer
        numbers = (answer.abundance, answer.se, *answer.interval()) if answer else None
        row = survey_row(self.label, shown_values(self.group), survey, numbers)
        row |= {"model": answer.model} if answer and answer.model else {}
        row |= {"message": str(self.failure)} if self.failure else {}
        return row

    @contextmanager
    def trying(self, result: str) -> Iterator[None]:
        """Where a step does not apply to this survey, keep the reason in place of its result."""
        try:
            yield
        except CapmissError as error:
            setattr(self, result, error)

    def failures(self, models: Sequence[str]) -> dict[str, CapmissError]:
        outcomes = {model: self.fits.get(model, self.read) for model in models}
        return {m: outcome for m, outcome in outcomes.items() if isinstance(outcome, CapmissError)}


def seasons_of(
    found: Survey | CapmissError | Mapping[str, Survey | CapmissError],
    path: Path,
    settings: Settings,
) -> list[Season]:
    """Name the seasons that were found in one file."""
    name = _file_labels(settings.files)[path]
    if not isinstance(found, Mapping):
        return [Season(name, path, found, series=name if settings.by else "", settings=settings)]
    prefix = f"{name}, " if len(settings.files) > 1 else ""
    column = settings.by[0] if len(settings.by) == len(settings.files) == 1 else ""
    seasons = []
    for label, read in found.items():
        all_but_last = [*shown_values(_group_of(read)).values()][:-1]
        series = prefix + ", ".join(all_but_last)
        seasons.append(Season(prefix + label, path, read, column, series, settings=settings))
    return seasons


def _group_of(read: Survey | CapmissError) -> Mapping[str, str]:
    return read.group if isinstance(read, CapmissError) else group_of(read)


def read_all(settings: Settings) -> list[Season]:
    """Every season of every file."""
    seasons = []
    for path in steps(settings.files, "Reading"):
        reader = partial(read_seasons, by=settings.by) if settings.by else read_survey
        seasons += seasons_of(attempt(reader, path, **settings.reading), path, settings)
    return seasons


def real(seasons: Sequence[Season]) -> list[Season]:
    """Without the rows that have no value of a `by` column, which are a fault and no survey."""
    return [season for season in seasons if all(season.group.values())]


def detailed(seasons: Sequence[Season], settings: Settings) -> list[Season]:
    """The seasons that get sections of their own: all of a few, or all on request."""
    return list(seasons) if settings.details or settings.cuts or len(seasons) <= FEW_SEASONS else []


def advice_to_share(seasons: Sequence[Season]) -> str:
    """For surveys that were read, but are too small to be fitted or bounded alone."""
    read = [season for season in seasons if isinstance(season.read, Survey)]
    weak = [s for s in read if s.fits and not (s.answer and math.isfinite(s.answer.upper))]
    if len(read) < 2 or not any((s.survey.captures > 1).sum() < 2 * FEW for s in weak):
        return ""
    return "Surveys too small to stand alone can share one capture model: add --share."


def _file_labels(files: Sequence[Path]) -> dict[Path, str]:
    """The files' names, with as much of their paths as tells them apart."""
    for shorten in (lambda path: path.stem, lambda path: path.name):
        labels = {path: shorten(path) for path in files}
        if len(set(labels.values())) == len(files):
            return labels
    shared = sum(all(path.is_relative_to(folder) for path in files) for folder in files[0].parents)
    return {path: Path(*path.parts[shared:]).as_posix() for path in files}


def fitted_seasons(seasons: Sequence[Season], settings: Settings) -> list[Season]:
    """The seasons with an estimate. With none, or with a mistyped model, there is no report."""
    fitted = [season for season in seasons if season.failure is None]
    if not fitted:
        first = seasons[0]
        if len({str(season.failure) for season in seasons}) == 1:
            value(first.failure)
        reason = f"No season could be fitted. For {first.name}: {first.failure}"
        raise InputError(f"{reason} {advice_to_share(seasons)}".strip())
    for model in settings.model[1:]:
        parsed = [attempt(parse_formula, model, season.survey) for season in fitted]
        if all(isinstance(outcome, CapmissError) for outcome in parsed):
            raise InputError(f"In the model '{model}': {parsed[0]}")
    return fitted


def successive(seasons: Sequence[Season]) -> Iterator[tuple[Season, Season]]:
    """Each season with the one before it, where both have an estimate."""
    for earlier, later in pairwise(seasons):
        if earlier.series == later.series and not (earlier.failure or later.failure):
            yield earlier, later


def checksum(path: Path, seasons: Sequence[Season]) -> str:
    """Of the bytes that were read, where a survey came of them."""
    for season in seasons:
        if season.file == path and isinstance(season.read, Survey) and season.read.source:
            return str(season.read.source.sha256)
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return "unknown: the file could not be opened"


def animals_of(fit: Fit | JointFit) -> Survey:
    """Those that were not lost in the trap, complete or not."""
    return fit.survey.survivors() if isinstance(fit, Fit) else fit.stack.animals


def needed_columns(fit: Fit | JointFit) -> list[str]:
    """What a complete record has: the model's covariates and the strata."""
    return [covariate.name for covariate in fit.design.covariates]


def columns_with_gaps(fit: Fit | JointFit) -> list[str]:
    survivors = animals_of(fit).covariates
    return [name for name in needed_columns(fit) if survivors[name].isna().any()]


def categories(fit: Fit) -> list[str]:
    return [covariate.name for covariate in fit.design.covariates if covariate.is_category]


def bounded(fit: Fit) -> Fit:
    """The fit, provided that its estimate means enough to be divided up."""
    if math.isinf(fit.interval()[1]):
        raise ModelError("The whole population has no upper limit, so its parts are unknown too.")
    return fit


def incomplete_count(fit: Fit | JointFit) -> int:
    return animals_of(fit).n - fit.complete
