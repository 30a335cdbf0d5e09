"""What is known of the seasons together: their joint fit, the latest figure and the trend."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from capmiss_lib.common.arguments import normal_quantile
from capmiss_lib.common.progress import steps
from capmiss_lib.design.formula import parse_formula
from capmiss_lib.errors import CapmissError, InputError, ModelError, attempt, value
from capmiss_lib.estimation.averaging import JointAverage, average_of
from capmiss_lib.estimation.joint import JointFit, fit_jointly
from capmiss_lib.estimation.multi_survey import Several
from capmiss_lib.estimation.parameters import finite
from capmiss_lib.estimation.selection import RatioTest, comparison, fit_in_common, ratio_test
from capmiss_lib.estimation.trend import Trend, log_linear_trend
from capmiss_lib.report.seasons import Answer, Season, real, successive
from capmiss_lib.report.settings import Settings
from capmiss_lib.report.shapes import Shapes
from capmiss_lib.report.timeline import Timeline, timeline
from capmiss_lib.survey import Survey
from capmiss_lib.survey.stack import LABEL

MOST_TESTED = 10
"""The test of sharing uses this many of the largest surveys."""


@dataclass(eq=False)
class Programme:
    """The notebook fills in the results as it goes."""

    settings: Settings | None = None
    fits: dict[str, JointFit | CapmissError] = field(default_factory=dict)
    """By model, where the seasons share one; the headline first."""
    comparison: pd.DataFrame | CapmissError | None = None
    average: JointAverage | None = None
    shapes: Shapes | CapmissError | None = None
    sharing: RatioTest | CapmissError | None = None
    trend: Trend | CapmissError | None = None

    @property
    def fit(self) -> JointFit:
        return value(next(iter(self.fits.values())))

    @property
    def joint(self) -> Several | None:
        """What gives each season its estimate, if they share a model."""
        return self.average or (self.fit if self.fits else None)


def fit_together(seasons: Sequence[Season], settings: Settings) -> Programme:
    """Fit each model to all the seasons that were read, and give each season its estimate."""
    surveys = {s.label: s.read for s in seasons if isinstance(s.read, Survey)}
    if not surveys:
        value(seasons[0].read)
    if len(seasons) < 2:
        raise InputError("--share needs several surveys: give more files, or split one with --by.")
    strata, level = settings.strata, settings.level
    fits = {m: attempt(fit_jointly, surveys, m, strata=strata, level=level) for m in settings.model}
    programme = Programme(settings, fits)
    for model in fits:  # A mistyped model stops the report, as does a first one that fails.
        parse_formula(model, programme.fit.stack.animals)
    if len(rivals := [model for model, fit in fits.items() if isinstance(fit, JointFit)]) > 1:
        common = attempt(fit_in_common, surveys, rivals, "el", strata, level)
        programme.comparison = attempt(lambda: comparison(value(common)))
        if settings.average:
            mean = average_of(value(common))
            assert isinstance(mean, JointAverage)
            programme.average = mean
    table = value(programme.joint).surveys
    for season in seasons:
        if season.label in surveys:
            caught, estimate, se, lower, upper = map(float, table.loc[season.label])
            season.shared = Answer(int(caught), estimate, finite(se), lower, upper)
    return programme


def compare_successive(seasons: Sequence[Season], joint: Several) -> None:
    for earlier, later in steps(list(successive(seasons)), "Ratios"):
        with later.trying("ratio"):
            later.ratio = joint.ratio(earlier.label, later.label)


def check_sharing(fit: JointFit) -> RatioTest:
    """Test a capture probability for each survey, among the largest that could have their own."""
    stack, design = fit.stack, fit.design
    if LABEL in design.formula.covariates:
        raise ModelError("The model already gives each survey a capture probability of its own.")
    able = np.unique(stack.origin[design.complete & (stack.animals.captures > 1)])
    largest = sorted(sorted(able, key=lambda survey: -stack.caught[survey])[:MOST_TESTED])
    if len(largest) < 2:
        raise ModelError("Fewer than two surveys have recaptures of their own to compare.")
    surveys = {stack.labels[survey]: stack.surveys[survey] for survey in largest}
    return ratio_test(surveys, fit.model, f"{fit.model} + {LABEL}", strata=fit.strata)


def trend_of(seasons: Sequence[Season], settings: Settings, joint: Several | None) -> Trend:
    """One slope for all the sites. Leaving out the surveys that failed would flatter it."""
    if len(seasons := real(seasons)) < 3:
        raise ModelError("A trend needs three surveys.")
    times, sites = timeline(seasons, settings).times, [season.series for season in seasons]
    answers = [s.answer for s in seasons if s.answer and math.isfinite(s.answer.upper)]
    if len(answers) < len(seasons):
        raise ModelError("It needs an estimate and an upper limit for every survey.")
    if joint:
        return joint.trend(times, sites)
    # An estimate on the boundary has no standard error, so its interval supplies one.
    errors = [a.se or (a.upper - a.lower) / normal_quantile(settings.level) for a in answers]
    sizes = np.array([answer.abundance for answer in answers])
    return log_linear_trend(sizes, np.diag(errors) ** 2, np.array(times), settings.level, sites)


def latest(seasons: Sequence[Season], when: Timeline) -> list[Season]:
    """Each site's last season."""
    in_order = sorted(zip(when.times, seasons, strict=True), key=lambda pair: pair[0])
    last = {season.series: season for _, season in in_order}
    return [season for season in seasons if last[season.series] is season]
