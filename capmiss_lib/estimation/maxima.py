"""The points at which a fit's search ended, so that a reader can check them without searching."""

from typing import Any

from capmiss_lib.common.arguments import normal_quantile
from capmiss_lib.core.likelihood import Point
from capmiss_lib.estimation.joint import JointFit
from capmiss_lib.estimation.single import Fit


def stored_points(fit: Fit | JointFit) -> list[dict[str, Any]]:
    """The estimate, each limit, and any other maximum that the search found, ready for JSON.

    Each has the number `unseen` in each survey, and the `coefficients` in the order of the fit's
    own. A limit that does not exist is represented by the end of the search. The limits of a joint
    fit are those of its total.
    """
    profile = fit._whole if isinstance(fit, JointFit) else fit._solved("its maxima")
    z = normal_quantile(fit.level)
    named = [("estimate", profile.peak)]
    for name, quantile in ("lower", -z), ("upper", z):
        profile.limit(quantile)
        if quantile in profile._limits:
            named.append((name, profile._limits[quantile].point))
    named += [("other", point) for point in (*profile.peaks[1:], *profile.rivals, *profile.ends)]
    return [{"at": name} | _stored(fit, point) for name, point in named]


def _stored(fit: Fit | JointFit, point: Point) -> dict[str, list[float]]:
    unseen, beta = [float(point.unseen)], point.beta
    if isinstance(fit, JointFit):
        by_survey, beta = fit._likelihood.unpack(point)
        unseen = by_survey.tolist()
    parameters = fit._parameters
    coefficients = parameters._to_user @ parameters.model.reported(beta)
    return {"unseen": unseen, "coefficients": coefficients.tolist()}
