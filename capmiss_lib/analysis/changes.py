"""How abundance changed: from survey to survey, from first to latest, and as a trend.

Every number describes the headlines. A change is called clear only if its interval excludes "no
change" both under the headlines and under the models that the verdicts favour.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from capmiss_lib.analysis.ordering import Ordering
from capmiss_lib.analysis.outcome import Outcome
from capmiss_lib.analysis.survey import SurveyAnalysis
from capmiss_lib.common.arguments import normal_quantile
from capmiss_lib.errors import ModelError
from capmiss_lib.estimation.change import abundance_ratio
from capmiss_lib.estimation.multi_survey import Subtotal
from capmiss_lib.estimation.result import Ratio, Result
from capmiss_lib.estimation.trend import Trend, log_linear_trend

Direction = Literal["up", "down", "unclear"]
FEWEST_TIMES = 3


@dataclass(frozen=True, eq=False)
class Change:
    earlier: SurveyAnalysis
    later: SurveyAnalysis
    ratio: Outcome[Ratio]
    direction: Direction

    @property
    def is_supported(self) -> bool:
        """Whether the ratio is that of the two estimates that can be quoted."""
        return self.earlier.quotes_headline and self.later.quotes_headline


@dataclass(frozen=True)
class OverallTrend:
    slope: Trend
    """In log abundance, for one `unit` of time."""
    unit: str
    direction: Direction
    is_supported: bool
    """Whether the slope is that of the estimates that can be quoted."""

    @property
    def depends_on_model(self) -> bool:
        return self.direction != direction_of(self.slope.lower, self.slope.upper, 0)


def direction_of(lower: float, upper: float, no_change: float) -> Direction:
    if lower > no_change:
        return "up"
    return "down" if upper < no_change else "unclear"


def change_between(earlier: SurveyAnalysis, later: SurveyAnalysis) -> Change:
    def ratio(first: Result | None, second: Result | None) -> Ratio:
        if first is None or second is None or earlier is later:
            raise ModelError("A ratio needs the estimates of two surveys.")
        if isinstance(first, Subtotal):
            return first.whole.ratio(earlier.label, later.label)
        return abundance_ratio(first, second)

    def direction(outcome: Outcome[Ratio]) -> Direction:
        return (
            direction_of(outcome.value.lower, outcome.value.upper, 1)
            if outcome.value
            else "unclear"
        )

    of_headlines = Outcome.of(ratio, earlier.headline, later.headline)
    change = Change(earlier, later, of_headlines, direction(of_headlines))
    if change.direction == "unclear" or change.is_supported:
        return change
    of_best = Outcome.of(ratio, earlier.best_supported, later.best_supported)
    survives = direction(of_best) == change.direction
    return change if survives else Change(earlier, later, of_headlines, "unclear")


def trend_of(surveys: Sequence[SurveyAnalysis], ordering: Ordering) -> OverallTrend:
    """One slope for all the sites, each of which has a level of its own."""
    if ordering.times is None:
        raise ModelError("A trend needs surveys whose order in time is known.")
    if max(map(len, ordering.sites.values())) < FEWEST_TIMES:
        raise ModelError("A trend needs surveys at three times or more.")
    site = {season.label: name for name, each in ordering.sites.items() for season in each}
    surveys = [survey for survey in surveys if survey.label in site]
    times = {survey.label: ordering.times.of_label[survey.label] for survey in surveys}
    sites = [site[label] for label in times]

    slope = _slope([survey.headline for survey in surveys], times, sites)
    direction = direction_of(slope.lower, slope.upper, 0)
    is_supported = all(survey.quotes_headline for survey in surveys)
    if direction != "unclear" and not is_supported:
        best = Outcome.of(_slope, [survey.best_supported for survey in surveys], times, sites).value
        if best is None or direction_of(best.lower, best.upper, 0) != direction:
            direction = "unclear"
    return OverallTrend(slope, ordering.times.unit, direction, is_supported)


def _slope(results: Sequence[Result | None], times: dict[str, float], sites: list[str]) -> Trend:
    """Leaving out the surveys that failed would flatter the trend, so it needs them all."""
    bounded = [each for each in results if each and math.isfinite(each.interval()[1])]
    if len(bounded) < len(results):
        raise ModelError("A trend needs an estimate and an upper limit for every survey.")
    if isinstance(bounded[0], Subtotal):
        return bounded[0].whole.trend(times, sites)
    # An estimate on the boundary has no standard error, so its interval supplies one.
    level = bounded[0].level
    errors = [each.se or np.ptp(each.interval()) / normal_quantile(level) for each in bounded]
    sizes = np.array([each.abundance for each in bounded])
    return log_linear_trend(sizes, np.diag(errors) ** 2, np.array([*times.values()]), level, sites)
