"""Where each public name lives. `capmiss_lib` loads this when one is first used."""

import capmiss_lib.datasets as datasets
from capmiss_lib.diagnostics.closure import check_closure
from capmiss_lib.diagnostics.frequencies import check_fit
from capmiss_lib.diagnostics.groups import abundance_by_group
from capmiss_lib.diagnostics.influence import influence
from capmiss_lib.diagnostics.sensitivity import sensitivity
from capmiss_lib.diagnostics.verdict import assess
from capmiss_lib.errors import CapmissError
from capmiss_lib.estimation.averaging import average
from capmiss_lib.estimation.change import abundance_ratio
from capmiss_lib.estimation.joint import fit_jointly
from capmiss_lib.estimation.selection import compare, ratio_test
from capmiss_lib.estimation.single import Fit
from capmiss_lib.estimation.specification import fit
from capmiss_lib.reading import read_survey
from capmiss_lib.simulation.planning import plan
from capmiss_lib.simulation.scenario import Scenario
from capmiss_lib.simulation.sources import simulate
from capmiss_lib.simulation.study import run_study
from capmiss_lib.survey import Survey

__all__ = [
    "CapmissError",
    "Fit",
    "Scenario",
    "Survey",
    "abundance_by_group",
    "abundance_ratio",
    "assess",
    "average",
    "check_closure",
    "check_fit",
    "compare",
    "datasets",
    "fit",
    "fit_jointly",
    "influence",
    "plan",
    "ratio_test",
    "read_survey",
    "run_study",
    "sensitivity",
    "simulate",
]
