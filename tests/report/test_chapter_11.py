"""The season notebook as someone uses it in JupyterLab, where any cells can be run in any order."""

import contextlib
import io
import json
import shutil
from itertools import product
from pathlib import Path
from unittest import mock

import matplotlib.pyplot as plt
import pytest
from report_support import DATA, Written, code_cells, run_cells

import capmiss_lib as cm
from capmiss_lib import report
from capmiss_lib.diagnostics import candidates
from capmiss_lib.report import document

RELEASED = Path(__file__).parents[1] / "released" / "f646acb" / "notebooks.json"
MICE = {"files": DATA / "deermice.csv", "runs": 0}


def run(cells, namespace):
    """As a kernel does, it keeps the history of cells and goes on after an error."""
    errors = []
    for cell in cells:
        namespace.setdefault("_ih", []).append(cell)
        try:
            with contextlib.redirect_stdout(io.StringIO()):
                exec(cell, namespace)
        except (cm.CapmissError, NameError) as error:
            errors.append(error)
    return errors


def with_parameters(**values):
    lines = (f"{name} = {value}" for name, value in values.items())
    return "\n".join([code_cells()[0].source, *lines])


def test_it_imports_only_public_names():
    lines = [
        line for cell in code_cells() for line in cell.source.splitlines() if "import " in line
    ]
    assert lines == [
        "from capmiss_lib import plots",
        "from capmiss_lib.report import Settings, analyse, show_report",
    ]
    assert {"Settings", "analyse", "show_report"} <= set(report.__all__)


@pytest.mark.parametrize("is_run", list(product([False, True], repeat=len(code_cells()))))
def test_whichever_cells_run_the_report_is_the_analysis_of_the_parameters_it_states(is_run):
    models = ["1", "weight + behaviour"]
    asked = {"files": repr(str(MICE["files"])), "runs": 0, "model": models}
    rest, namespace = [cell.source for cell in code_cells()[1:]], {}
    with (
        mock.patch.object(report, "show_report") as shown,
        mock.patch.object(candidates, "MOST_WORK", 0),
    ):
        run([with_parameters(**asked), *rest], namespace)
        edited = [with_parameters(**asked, average=True), *rest]
        assert not run([cell for cell, runs in zip(edited, is_run, strict=True) if runs], namespace)
    [analysis], mice = shown.call_args.args, cm.datasets.deermice()
    expected = cm.average(mice, models) if analysis.settings.average else cm.fit(mice, "1")
    assert analysis.settings.average == all(is_run)
    assert analysis.surveys[0].headline.abundance == expected.abundance


@pytest.mark.parametrize("word", ["season", "model", "[site, year]"])
def test_text_without_its_quotes_is_explained_by_the_last_cell(word):
    errors = run([with_parameters(by=word), code_cells()[-1].source], {})
    assert isinstance(errors[-1], cm.CapmissError) and "without quotes" in str(errors[-1])


def test_advice_in_a_notebook_names_a_parameter():
    error = cm.CapmissError("Give --date-order dmy.")
    assert error._render_traceback_() == ["CapmissError: Give the parameter date_order dmy."]


@pytest.mark.parametrize("name", ["synthetic_seasons.csv", "mine.csv"])
def test_a_copy_of_the_workbook_reads_its_own_data(name, tmp_path, monkeypatch):
    (tmp_path / "notebooks").mkdir()
    (tmp_path / "data").mkdir()
    shutil.copy(DATA / "deermice.csv", tmp_path / "data" / name)
    monkeypatch.chdir(tmp_path / "notebooks")
    written = run_cells(tmp_path / "out", files=f"data/{name}", model="1")
    assert written.results["surveys"][0]["n"] == 38
    assert "synthetic example" not in written.answer


@pytest.fixture
def released(monkeypatch):
    """The cells of a copy that was handed out. Their figures and slow rivals are left out."""
    monkeypatch.setattr(document.exports, "figure_files", lambda *_: ({"png": b""}, False))
    monkeypatch.setattr(document.word, "MAIN_FIGURES", ())
    monkeypatch.setitem(plt.rcParams, "figure.max_open_warning", 0)
    monkeypatch.setattr(candidates, "MOST_SLOPES", 0)
    yield json.loads(RELEASED.read_text(encoding="utf-8"))["11_season_report.ipynb"]
    plt.close("all")


@pytest.mark.parametrize("share", [False, True])
def test_a_copy_that_was_handed_out_reaches_the_same_conclusions(released, share, tmp_path):
    file = Path(__file__).with_name("cases") / "averaged_ratio.csv"
    asked = {"files": file, "by": "year", "model": ["1", "behaviour"], "average": True}
    asked |= {"share": share, "runs": 0}
    namespace = {}
    run(released[:1], namespace)
    assert not run(released[1:], namespace | asked | {"out": tmp_path / "old"})
    old, new = Written(tmp_path / "old"), run_cells(tmp_path / "new", rivals=True, **asked)
    for key in ("surveys", "seasons", "sites", "warnings"):
        assert old.results[key] == new.results[key]


def test_a_copy_that_was_handed_out_refuses_a_changed_parameter(released, tmp_path):
    namespace = {}
    run(released[:1], namespace)
    namespace |= MICE | {"model": "1", "out": tmp_path / "out"}
    assert not run(released[1:-1], namespace)
    namespace["model"] = "weight"
    [error] = run(released[-1:], namespace)
    assert "Run all cells" in str(error) and not (tmp_path / "out").exists()
