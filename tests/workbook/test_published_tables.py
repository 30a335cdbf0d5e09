"""The paper's figures meet the right computed cell, and z measures the gap between them."""

import numpy as np
import pandas as pd
import pytest

import capmiss_lib as cm
from capmiss_lib.paper import published
from capmiss_lib.simulation.study import SETTING, Study


@pytest.fixture(scope="module")
def study():
    return cm.run_study(list("ABCD"), [200, 400], runs=3, seed=1, progress=False)


def test_every_printed_cell_has_a_computed_one(study):
    first, second = published.table_1(study), published.table_2(study)
    assert (len(first), len(second)) == (64, 216)
    assert np.isfinite(pd.concat([first, second])[["computed", "published", "z"]]).all(axis=None)


def test_cells_from_each_corner_of_the_paper_are_in_place(study):
    first = published.table_1(study).set_index(["measure", *SETTING])["published"]
    assert first["bias", "A", 400, "cc"] == -181.48
    assert first["bias", "D", 200, "ipw"] == 1.44
    assert first["rmse", "C", 200, "mi"] == 26.25
    second = published.table_2(study).set_index(["heading", "level", *SETTING])["published"]
    assert second["Two-sided", 0.99, "B", 400, "mi"] == 98.24
    assert second["Lower limit", 0.95, "A", 200, "ipw"] == 89.94
    assert second["Upper limit", 0.90, "D", 400, "el"] == 91.46


@pytest.mark.parametrize(("swap", "side"), [(True, "upper"), (False, "lower")])
def test_the_one_sided_blocks_can_be_paired_either_way(study, swap, side):
    table = published.table_2(study, swap=swap)
    assert set(table.loc[table["heading"] == "Lower limit", "side"]) == {side}


def test_z_allows_for_the_error_of_both_studies():
    """Errors of ±100 have a mean of 0 ± √2, and 4,500 hits in 5,000 are 90%."""
    run = np.arange(5000)
    setting = {"scenario": "A", "abundance": 200, "method": "el", "failure": ""}
    runs = {"run": run, "estimate": 200 + 100.0 * (-1) ** run, "root": 5.0 * (run < 500)}
    study = Study(pd.DataFrame(setting | runs))
    assert published.table_1(study)["z"][0] == pytest.approx(-25.37 / 2, rel=1e-3)
    cells = published.table_2(study).query("side == 'both' and level == 0.95")
    assert cells["z"].item() == pytest.approx(-4.68 / np.sqrt(92.34 * 7.66 * 2 / 5000))
    text = published.side_by_side(cells, ["scenario"], across="method")
    assert text.to_dict("index") == {
        "A": {"EL ± error": "90.00 ± 0.42", "published": "94.68", "z": "* -8.8"}
    }
