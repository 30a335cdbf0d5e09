"""A model beside its versions that allow for what was not measured."""

import math
from dataclasses import dataclass, replace
from typing import Any

from capmiss_lib.design.formula import INFLATED_ALL, INFLATED_CAUGHT, MIXTURE, RANDOM
from capmiss_lib.errors import CapmissError, ModelError, attempt, value
from capmiss_lib.estimation.averaging import Average, average_of
from capmiss_lib.estimation.joint import JointFit, fit_stack
from capmiss_lib.estimation.single import Fit
from capmiss_lib.estimation.specification import Specification

PLAIN = ""
MOST_TERMS, MOST_WORK = 15, 1_000_000
"""Beyond these (records × cells × states × terms), the extra fits would take many minutes."""


@dataclass(frozen=True)
class Shapes:
    fits: dict[str, Any]
    """By the term that was added, with PLAIN first."""
    refused: dict[str, CapmissError]
    average: Average

    def aic(self, term: str) -> float:
        return float(self.average.table["aic"].iloc[list(self.fits).index(term)])


def shapes_of(fit: Fit | JointFit) -> Shapes:
    """Each term that the survey allows; for a joint fit, which is slower, only `random()`."""
    design, formula = fit.design, fit.design.formula
    cells = len(fit.design.cells.sizes) if isinstance(fit, Fit) else 0
    if len(fit.design.terms) > MOST_TERMS or math.prod(design.z.shape) * (1 + cells) > MOST_WORK:
        raise ModelError(
            f"This model is too large to be fitted in several forms unasked. To try one, add "
            f"--model '{formula.plain} + {RANDOM}'."
        )
    terms = [PLAIN, RANDOM]
    if isinstance(fit, Fit):
        terms += [MIXTURE] + [INFLATED_ALL, INFLATED_CAUGHT] * (not formula.needs_histories)
    asked = Specification(formula.plain, "el", fit.strata, fit.level)

    def fitted(term: str) -> Fit | JointFit:
        if fit.method == "el" and formula.wrappers == tuple(filter(None, [term])):
            return fit
        model = " + ".join(filter(None, [formula.plain, term])).removeprefix("1 + ")
        wanted = replace(asked, model=model)
        return wanted.fit(fit.survey) if isinstance(fit, Fit) else fit_stack(fit.stack, wanted)

    outcomes = {term: attempt(fitted, term) for term in terms}
    refused = {term: why for term, why in outcomes.items() if isinstance(why, CapmissError)}
    fits: dict[str, Any] = {
        term: value(outcomes[term]) for term in terms if term == PLAIN or term not in refused
    }
    if len(fits) == 1:
        raise refused[RANDOM]
    return Shapes(fits, refused, average_of(list(fits.values())))
