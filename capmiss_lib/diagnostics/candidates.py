"""The candidate models: those that the user asked for, and their standard rivals.

The rivals are added in two steps. First the best of the user's models gains each term of the
capture history. Then the best model so far gains each term for unobserved heterogeneity and for
one-inflation. All are fitted to the same complete records and cells, so that their AICs compare.

For a shared model, the second step also lets catchability differ by survey, by site or by time.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from capmiss_lib.core.search import FEW_FOR_CLASSES
from capmiss_lib.design.formula import INFLATED_ALL, INFLATED_CAUGHT, MIXTURE, RANDOM, spelling
from capmiss_lib.errors import CapmissError
from capmiss_lib.estimation.averaging import Average, JointAverage, average_of
from capmiss_lib.estimation.joint import JointFit
from capmiss_lib.estimation.selection import aic_of, refit
from capmiss_lib.estimation.single import Fit
from capmiss_lib.fast.focus import FEWEST_SURVEYS
from capmiss_lib.survey.stack import LABEL

TIME, BEHAVIOUR = "time", "behaviour"
OF_THE_HISTORY = TIME, BEHAVIOUR
HETEROGENEITY = RANDOM, MIXTURE
INFLATION = INFLATED_ALL, INFLATED_CAUGHT

# Nobody asked for a rival, so none may take minutes. The limits rest on sizes and not on a clock,
# so that every computer tries the same models.
MOST_SLOPES = 15
MOST_WORK = 2_000_000
"""Complete records × cells × states × terms."""
WIDE_SEARCH = 30
"""How many times the work grows when few recaptures call for a wide search."""
MOST_LEVELS = 40
"""Of a shared model's catchability."""
MOST_TABLE_SECONDS = 120
"""The estimated time for every survey's interval under a shared rival."""
TOO_SLOW = "It would take too long to fit unasked. To try it, add it to the models."


@dataclass(frozen=True, eq=False)
class Candidates:
    fits: Sequence[Fit | JointFit]
    """The user's models first."""
    refused: Mapping[str, str]
    """Each model that does not apply or could not be fitted → the reason."""

    @cached_property
    def ranked(self) -> list[Fit | JointFit]:
        """The fits in order of AIC, the best first."""
        return sorted(self.fits, key=aic_of)

    @cached_property
    def average(self) -> Average | JointAverage:
        return average_of(self.ranked)

    @property
    def added_terms(self) -> list[str]:
        """The standard terms that some candidate has, and the first model has not."""
        present = set().union(*(_terms(fit.model) for fit in self.fits)) - _terms(
            self.fits[0].model
        )
        return [term for term in (*OF_THE_HISTORY, *HETEROGENEITY, *INFLATION) if term in present]

    @property
    def survey_terms(self) -> list[str]:
        """The columns of the surveys that some shared candidate uses, and the first does not."""
        first = self.fits[0]
        if not isinstance(first, JointFit):
            return []
        used = {name for fit in self.fits for name in fit.design.formula.covariates}
        added = used - set(first.design.formula.covariates)
        return [name for name in first.stack.facts if name in added]

    def adding(self, model: str) -> "Candidates":
        """These candidates and one more, unless an equal one is among them."""
        if self._has(model):
            return self
        try:
            fit = refit(self.fits[0], model)
        except CapmissError as error:
            return self.refusing(model, str(error))
        if isinstance(fit, JointFit) and fit.table_seconds > MOST_TABLE_SECONDS:
            return self.refusing(model, TOO_SLOW)
        return replace(self, fits=[*self.fits, fit])

    def refusing(self, model: str, why: str) -> "Candidates":
        if self._has(model):
            return self
        return replace(self, refused={**self.refused, model: why})

    def _has(self, model: str) -> bool:
        return any(_terms(model) == _terms(fit.model) for fit in self.fits)


def with_rivals(asked: Candidates) -> Candidates:
    """The user's models, which are on common records already, and their standard rivals."""
    candidates, best = asked, asked.ranked[0]
    present = {variable.kind for variable in best.design.formula.variables}
    for term in (term for term in OF_THE_HISTORY if term not in present):
        model = _plus(best.model, spelling(term, best.design.survey))
        if _work(best) * (best.design.survey.occasions or 1) > MOST_WORK:
            candidates = candidates.refusing(model, TOO_SLOW)
        else:
            candidates = candidates.adding(model)

    so_far = candidates.ranked
    if isinstance(so_far[0], JointFit):
        candidates = _with_catchability(candidates, so_far[0])
    candidates = candidates.adding(so_far[0].design.formula.plain)
    for term in HETEROGENEITY:
        candidates = _added_to_best(candidates, term, so_far)
    # Inflation needs a count model.
    of_counts = [fit for fit in so_far if not fit.design.formula.needs_histories]
    for term in INFLATION:
        candidates = _added_to_best(candidates, term, of_counts or so_far)
    return candidates


def _with_catchability(candidates: Candidates, best: JointFit) -> Candidates:
    """Add to the model a level for each value of each `by` column, or a drift in a time column."""
    stack, animals = best.stack, best.design.survey
    for name in (name for name in stack.facts if name not in best.design.formula.covariates):
        column = stack.facts[name]
        quoted = name if name.isidentifier() else f"`{name}`"
        levels, is_number = column.nunique(), column.dtype == float
        if is_number and name in stack.layout.time_columns and levels > 2:
            candidates = candidates.adding(_plus(best.model, quoted))
        if levels == 1 or (levels == len(column) and name != LABEL):
            continue  # It has no differences, or just those of the surveys themselves.
        model = _plus(best.model, f"C({quoted})" if is_number else quoted)
        recaptured = column.iloc[stack.origin[animals.captures > 1]].nunique()
        if recaptured < levels and not best.design.states.is_removal:
            candidates = candidates.refusing(model, f"Not every {name} has a recapture of its own.")
        elif levels > MOST_LEVELS:
            candidates = candidates.refusing(model, TOO_SLOW)
        else:
            candidates = candidates.adding(model)
    return candidates


def _added_to_best(
    candidates: Candidates, term: str, ranked: Sequence[Fit | JointFit]
) -> Candidates:
    """Add the term to the first of the `ranked` models that is small enough to take it."""
    for fit in ranked:
        model = _plus(fit.design.formula.plain, term)
        # A mixture's likelihood is never close to the quadratic that makes many surveys quick.
        are_many = isinstance(fit, JointFit) and len(fit.stack.labels) >= FEWEST_SURVEYS
        if _is_small(fit) and not (term == MIXTURE and are_many):
            return candidates.adding(model)
        if fit is ranked[0]:
            candidates = candidates.refusing(model, TOO_SLOW)
    return candidates


def _plus(model: str, term: str) -> str:
    model = model.strip().removeprefix("~").strip()
    return term if model == "1" else f"{model} + {term}"


def _terms(model: str) -> set[str]:
    """The parts of a sum, whatever their order, spacing and spelling."""
    text = "".join(model.casefold().split()).removeprefix("~").replace("behavior", BEHAVIOUR)
    for word in OF_THE_HISTORY:
        text = text.replace(f"{word}()", word)
    return set(text.split("+")) - {"1"}


def _is_small(fit: Fit | JointFit) -> bool:
    slopes = [term for term in fit.design.terms if not term.startswith(f"{TIME}[")]
    recaptured = (fit.design.survey.captures[fit.design.complete] > 1).sum()
    work = _work(fit) * (WIDE_SEARCH if recaptured <= FEW_FOR_CLASSES else 1)
    return len(slopes) <= MOST_SLOPES and work <= MOST_WORK


def _work(fit: Fit | JointFit) -> int:
    cells = len(fit.design.cells.sizes) if isinstance(fit, Fit) else 0
    return math.prod(fit.design.z.shape) * (1 + cells)
