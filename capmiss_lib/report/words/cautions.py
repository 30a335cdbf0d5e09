"""What must be said beside an answer."""

import math
from collections.abc import Iterator
from typing import Literal

import pandas as pd
from scipy.special import bdtr, bdtrc

from capmiss_lib.common.note import Note
from capmiss_lib.diagnostics.closure import ClosureCheck
from capmiss_lib.diagnostics.frequencies import FitCheck
from capmiss_lib.diagnostics.influence import Influence
from capmiss_lib.estimation.averaging import Average
from capmiss_lib.estimation.joint import JointFit
from capmiss_lib.estimation.notes import FEW
from capmiss_lib.estimation.selection import RatioTest
from capmiss_lib.estimation.single import Fit
from capmiss_lib.report.programme import Programme
from capmiss_lib.report.seasons import Season
from capmiss_lib.report.shapes import PLAIN, Shapes
from capmiss_lib.report.words.phrases import estimate, number, p_value, span

SIGNIFICANT = 0.05
CLOSE_AIC = 2
HEAVY = 0.25
"""An animal whose removal moves the estimate by more than this share of it draws a warning."""
FAR_BETTER = 4
"""In AIC."""

Verdict = Literal["passes", "fails", "other tail", "few runs", "few animals"]


def fit_verdict(check: FitCheck) -> Verdict:
    """A verdict needs enough simulations to rule out a p-value twice, or half, the threshold."""
    runs = check.runs - check.failed
    as_bad = round(check.p_value * (1 + runs)) - 1
    if check.p_value <= SIGNIFICANT:
        return "fails" if bdtr(as_bad, runs, 2 * SIGNIFICANT) <= SIGNIFICANT else "few runs"
    if bdtrc(as_bad - 1, runs, SIGNIFICANT / 2) > SIGNIFICANT:
        return "few runs"
    return "few animals" if check.table["observed"].iloc[1:].sum() < FEW else "passes"


def closure_verdict(check: ClosureCheck) -> Verdict:
    if check.table["animals"].sum() < FEW:
        return "few animals"
    if check.p_value >= 1 - SIGNIFICANT / 2:
        return "other tail"
    return "fails" if check.p_value <= SIGNIFICANT else "passes"


def hangs_on_one(influence: Influence, fit: Fit) -> bool:
    """Leaving an animal out removes that animal too, so a change of 1 is no change."""
    return not abs(influence.table["change"].iloc[0]) <= 1 + HEAVY * fit.abundance


def without_heaviest(influence: Influence, fit: Fit) -> str:
    animal, abundance = influence.table[["animal", "abundance"]].iloc[0]
    if not math.isfinite(abundance):
        return f"Without {animal}, there would be no estimate."
    lower, upper = fit.interval()
    return (
        f"Without {animal}, the estimate would go from {number(fit.abundance)} to "
        f"{number(abundance)}, {'still inside' if lower - 1 <= abundance <= upper else 'outside'} "
        "the interval."
    )


def close_models(comparison: pd.DataFrame) -> pd.DataFrame:
    return comparison[comparison["delta_aic"] <= CLOSE_AIC]


def model_range(comparison: pd.DataFrame) -> str:
    """The range of estimates among the models that fit about as well as the best."""
    close = close_models(comparison)
    if len(close) > 1:
        return (
            f"The {len(close)} models that fit about equally well (within {CLOSE_AIC} of the best "
            f"AIC) put the population {span(close['abundance'])}."
        )
    return (
        f"The model ‘{close['model'].iloc[0]}’ fits best, by over {CLOSE_AIC} in AIC, and puts the "
        f"population {span(close['abundance'])}. The models compared put it "
        f"{span(comparison['abundance'])}."
    )


def model_matters(comparison: pd.DataFrame) -> bool:
    """Whether a well-supported model's estimate is outside the first model's interval."""
    lower, upper = comparison[["lower", "upper"]].iloc[0]
    return not close_models(comparison)["abundance"].between(lower, upper).all()


def far_better(comparison: pd.DataFrame) -> str:
    """What to say when the first model is far behind the best."""
    best, gap = comparison.loc[comparison["aic"].idxmin()], comparison["delta_aic"].iloc[0]
    if gap < FAR_BETTER:
        return ""
    gives = estimate(*best[["abundance", "lower", "upper"]])
    return (
        f"The model ‘{best['model']}’ fits far better than the headline's, by {gap:.0f} in AIC, "
        f"and gives {gives}. Put it first, or use --average."
    )


def warnings_of(season: Season) -> list[Note]:
    """The fit's own warnings, then those of the checks."""
    result = season.average if isinstance(season.average, Average) else None
    notes = (result or season.fit).notes if season.fits else season.survey.notes
    found = [*_of_checks(season), *_of_models(season.comparison, result)]
    if isinstance(season.shapes, Shapes):
        found += _of_shapes(season.shapes, season.checked_fit)
    return [note for note in notes if note.is_warning] + found


def joint_warnings(programme: Programme) -> list[Note]:
    if not (joint := programme.joint):
        return []
    found = list(_of_models(programme.comparison, programme.average))
    if isinstance(programme.shapes, Shapes):
        found += _of_shapes(programme.shapes, programme.fit)
    if isinstance(test := programme.sharing, RatioTest) and test.p_value <= SIGNIFICANT:
        text = (
            f"The surveys differ in how easily animals were caught ({p_value(test.p_value)}), so "
            "part of a difference between their estimates may be one of catchability. Add what "
            "differed to the model, such as a --by column, or ‘survey’ itself."
        )
        found.append(Note(text, "sharing_rejected", "warning"))
    return [note for note in joint.notes if note.is_warning] + found


def _of_checks(season: Season) -> Iterator[Note]:
    if isinstance(check := season.fit_check, FitCheck) and fit_verdict(check) == "fails":
        yield Note(
            f"The model does not fit the numbers caught once, twice and so on "
            f"({p_value(check.p_value)}). If animals differ in catchability in ways that it leaves "
            "out, the estimate is too low; if some are recorded only once whatever happens, as "
            "passers-by and misread tags are, it is too high.",
            "poor_fit",
            "warning",
        )
    closure = season.closure
    if isinstance(closure, ClosureCheck) and closure_verdict(closure) == "fails":
        yield Note(
            f"The population may not have been closed ({p_value(closure.p_value)}). If "
            "animals came and went, the estimate is more than were present at any one time. "
            "Trap-happy animals, or good and bad spells for trapping, can give the same result.",
            "not_closed",
            "warning",
        )
    if isinstance(closure, ClosureCheck) and closure_verdict(closure) == "other tail":
        yield Note(
            f"Captures are further apart than chance allows (z = {number(closure.statistic, 1)}). "
            "Animals may avoid traps just after a capture, which makes the estimate too high; or "
            "the middle occasions were poor, which ‘time’ in the model allows for.",
            "spread_out",
            "warning",
        )
    # With no upper limit the answer is the lower one, and the estimate is known to be unsteady.
    if isinstance(season.influence, Influence) and math.isfinite(season.fit.interval()[1]):
        examined = season.influence, season.checked_fit
        if hangs_on_one(*examined):
            yield Note(
                f"One animal has a large effect. {without_heaviest(*examined)}",
                "one_animal",
                "warning",
            )


def _of_models(comparison: object, average: Average | None) -> Iterator[Note]:
    """An average's interval already allows for the choice of model."""
    if not isinstance(comparison, pd.DataFrame) or average:
        return
    if text := far_better(comparison):
        yield Note(text, "better_model", "warning")
    if model_matters(comparison):
        spread = model_range(comparison)
        yield Note(
            f"The choice of model matters more than the interval shows. {spread}",
            "model_matters",
            "warning",
        )


def _of_shapes(shapes: Shapes, fit: Fit | JointFit) -> Iterator[Note]:
    if fit.design.formula.wrappers:
        return
    lower, upper = fit.interval()
    better = [
        shapes.fits[t] for t in shapes.fits if shapes.aic(PLAIN) - shapes.aic(t) >= FAR_BETTER
    ]
    if outside := [other for other in better if not lower <= other.abundance <= upper]:
        sides = dict.fromkeys("above" if other.abundance > upper else "below" for other in outside)
        yield Note(
            "Models that allow for what was not measured fit far better, and put the population "
            f"{' or '.join(sides)} the headline model's interval. Report both.",
            "unmeasured_differences",
            "warning",
        )
