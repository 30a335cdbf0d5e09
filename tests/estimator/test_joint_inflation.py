"""One-inflation of the animals caught, in surveys that share a model."""

import numpy as np
import pandas as pd
from pytest import approx
from scipy.optimize import brentq

import capmiss_lib as cm


def test_every_survey_keeps_its_probability_of_no_capture():
    """The animals caught twice or more fix g, and each survey then has n / (1 − (1 − g)^K)."""
    frequencies, K = {"a": [40, 12, 6, 2], "b": [25, 5, 4, 1], "c": [9, 3, 1, 0]}, 4
    captures = {label: np.repeat(np.arange(1, K + 1), f) for label, f in frequencies.items()}
    surveys = {label: cm.Survey(each, K, pd.DataFrame()) for label, each in captures.items()}
    everyone = np.concatenate(list(captures.values()))

    def mean_if_recaptured(g):
        once = K * g * (1 - g) ** (K - 1)
        return (K * g - once) / (1 - (1 - g) ** K - once)

    g = brentq(lambda g: mean_if_recaptured(g) - everyone[everyone > 1].mean(), 0.01, 0.99)
    expected = [len(each) / (1 - (1 - g) ** K) for each in captures.values()]
    found = cm.fit_jointly(surveys, "inflated(caught)").surveys["abundance"]
    assert found.tolist() == approx(expected, rel=1e-5)
