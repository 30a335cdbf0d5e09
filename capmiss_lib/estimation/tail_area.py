"""The model-averaged tail-area limit for estimates with normal errors (Turek and Fletcher 2012)."""

import numpy as np
from scipy.special import ndtr

from capmiss_lib.common.arrays import Floats

BISECTIONS = 50


def averaged_wald_limit(weights: Floats, estimates: Floats, errors: Floats, z: float) -> Floats:
    """The x that solves Σ w_m Φ((x − estimate_m) / error_m) = Φ(z).

    `estimates` and `errors` have a first axis for the models, and the result has their other axes.
    With one model it is Wald's limit, estimate + z · error.
    """
    own_limits = estimates + z * errors
    low, high = own_limits.min(axis=0), own_limits.max(axis=0)
    for _ in range(BISECTIONS if len(weights) > 1 else 0):
        middle = (low + high) / 2
        areas = ndtr((middle - estimates) / np.maximum(errors, 1e-12))
        is_below = np.average(areas, axis=0, weights=weights) < ndtr(z)
        low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
    return (low + high) / 2
