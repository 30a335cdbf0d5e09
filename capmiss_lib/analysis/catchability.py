"""The models that a change must survive, if the surveys share a model.

Sharing turns any difference in catchability into a difference in abundance. So a change must hold
under the best candidate. If the test of sharing rejects even that model, the change must also hold
when the surveys concerned have capture probabilities of their own.
"""

from capmiss_lib.analysis.outcome import Outcome
from capmiss_lib.analysis.rules import SIGNIFICANT
from capmiss_lib.diagnostics.verdict import Assessment
from capmiss_lib.errors import ModelError
from capmiss_lib.estimation.joint import JointFit, fit_jointly
from capmiss_lib.estimation.result import leading_fit
from capmiss_lib.survey.stack import LABEL


def for_two(judged: Assessment, earlier: str, later: str) -> list[JointFit]:
    """The fits to check a ratio against. If one is needed and cannot be made, the error says so."""
    best, test = _best(judged), judged.sharing
    places = best.stack.index(earlier), best.stack.index(later)
    if test is None or min(test.p_value, test.p_value_between(*places)) > SIGNIFICANT:
        return [best]
    if own := _with_own_catchability(judged):
        return [best, own]
    two = {best.stack.labels[place]: best.stack.surveys[place] for place in places}

    def alone(model: str) -> JointFit:
        return fit_jointly(two, f"{model} + {LABEL}", strata=best.strata, level=best.level)

    # The best model fails here if it has terms for the surveys already.
    return [best, Outcome.of(alone, best.model).value or alone(leading_fit(judged.headline).model)]


def for_all(judged: Assessment) -> list[JointFit]:
    """The same for a trend."""
    best, test = _best(judged), judged.sharing
    if test is None or test.p_value > SIGNIFICANT:
        return [best]
    if own := _with_own_catchability(judged):
        return [best, own]
    raise ModelError("The surveys differ in catchability, and no candidate allows for that.")


def _best(judged: Assessment) -> JointFit:
    assert isinstance(judged.best, JointFit)
    return judged.best


def _with_own_catchability(judged: Assessment) -> JointFit | None:
    """The best of the candidates in which each survey has a level of its own."""
    joint = (fit for fit in judged.candidates.ranked if isinstance(fit, JointFit))
    return next((fit for fit in joint if LABEL in fit.design.formula.covariates), None)
