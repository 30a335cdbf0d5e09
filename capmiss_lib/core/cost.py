"""Refusing at once a search that would take hours.

The times are those of an ordinary laptop, and may be too low by a factor of four. No clock is read,
so a model is refused on every computer or on none.
"""

from capmiss_lib.core.likelihood import Likelihood, Surface
from capmiss_lib.core.match import Match
from capmiss_lib.core.search import Starts
from capmiss_lib.errors import ModelError

MOST_HOURS = 1.0


def require_time(likelihood: Surface, starts: Starts, wide: bool) -> None:
    if not isinstance(likelihood, Likelihood):
        return
    if (hours := seconds(likelihood, starts, wide) / 3600) > MOST_HOURS:
        cells, records = likelihood.match.allowed.shape
        raise ModelError(
            f"This model would take roughly {hours + 0.5:,.0f} hours: it has {len(starts.lean):,} "
            f"parameters, {cells - 1:,} cells of incomplete records and {records:,} different "
            "complete ones"
            + ", and few enough recaptures in some group that every slope must be searched"
            * wide
            + ". Merge rare categories, leave out an interaction or a covariate with gaps, round "
            "the measurements, or fit parts of the survey apart."
        )


def seconds(likelihood: Likelihood, starts: Starts, wide: bool) -> float:
    """For the peak and both limits."""
    (cells, records), parameters = likelihood.match.allowed.shape, len(starts.lean)
    of_model = 25 * likelihood.model.size + 0.3 * records * parameters**2
    if isinstance(likelihood.match, Match):
        nanoseconds = of_model + 0.25 * records * cells**2 + 0.05 * cells**3
    else:  # The model is asked once for each of its few rows.
        nanoseconds = 3 * of_model + 20 * likelihood.match.allowed.nnz * (5 + parameters)
    restarts = 32 * len(starts.slopes) + 5 * len(starts.labels)
    climbs = (3 + wide * restarts) * (1 + 4 * starts.has_plateau)
    return 12 * climbs * nanoseconds / 1e9
