"""`fit`: from a survey and a model to an estimate, by any of the methods."""

from collections.abc import Sequence

from capmiss_lib.errors import within_memory
from capmiss_lib.estimation.results import Fit
from capmiss_lib.estimation.specification import Specification
from capmiss_lib.survey import Survey


@within_memory("Use a simpler model, or fit parts of the survey apart.")
def fit(
    survey: Survey,
    model: str = "1",
    *,
    method: str = "el",
    strata: Sequence[str] = (),
    level: float = 0.95,
    seed: int | None = None,
) -> Fit:
    """Estimate the size of the population from which `survey` was drawn.

    Args:
        survey: What `read_survey` or `simulate` returned.
        model: The right-hand side of a formula for the logit of capture, such as "sex + mass".
        method: "el" (empirical likelihood), "penalised", "cc" (complete cases), "ipw" or "mi".
        strata: Columns outside the model on which the chance of being measured depends.
        level: The level of the interval that the result shows and that sets its status.
        seed: For "mi", which draws at random; 0 unless given.
    """
    return Specification(model, method, strata, level, seed).fit(survey)
