"""Can the surveys share one capture model?"""

import numpy as np

from capmiss_lib.errors import ModelError
from capmiss_lib.estimation.joint import JointFit
from capmiss_lib.estimation.selection import RatioTest, ratio_test
from capmiss_lib.estimation.single import Fit
from capmiss_lib.survey.stack import LABEL

MOST_TESTED = 10
"""The test uses this many of the largest surveys."""


def check_sharing(fit: Fit | JointFit) -> RatioTest:
    """Test a capture probability for each survey, among the largest that could have their own."""
    assert isinstance(fit, JointFit)
    stack, design = fit.stack, fit.design
    if LABEL in design.formula.covariates:
        raise ModelError("The model already gives each survey a capture probability of its own.")
    able = np.unique(stack.origin[design.complete & (stack.animals.captures > 1)])
    largest = sorted(sorted(able, key=lambda survey: -stack.caught[survey])[:MOST_TESTED])
    if len(largest) < 2:
        raise ModelError("Fewer than two surveys have recaptures of their own to compare.")
    surveys = {stack.labels[survey]: stack.surveys[survey] for survey in largest}
    return ratio_test(surveys, fit.model, f"{fit.model} + {LABEL}", strata=fit.strata)
