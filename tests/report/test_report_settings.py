import ast
import shutil
from dataclasses import replace
from unittest import mock

import pytest
import yaml
from report_support import DATA, capmiss, code_cells

import capmiss_lib as cm
from capmiss_lib.analysis.settings import NAMES
from capmiss_lib.report import Settings
from capmiss_lib.report.parameter_file import parameter_text, read_parameters

BASICS = {"files": "data/example.csv", "model": "fat"}


def settings_for(*arguments):
    """What the command would run the notebook with."""
    nothing = {"surveys": [], "advice": None, "warnings": [], "failures": []}
    with mock.patch("capmiss_lib.report.runner.run", return_value=(nothing, None)) as run:
        assert capmiss("report", *arguments).err == ""
    return run.call_args.args[0]


def test_the_notebook_declares_exactly_the_parameters():
    cell = code_cells()[0]
    assert cell.metadata.tags == ["parameters"]
    assert sorted(line.targets[0].id for line in ast.parse(cell.source).body) == sorted(NAMES)
    # papermill does not see a parameter whose line has a second "=".
    assert all(line.count("=") <= 1 for line in cell.source.splitlines())


def test_every_parameter_is_a_flag():
    help_text = capmiss("report", "--help").out
    assert [name for name in NAMES if f"--{name.replace('_', '-')} " not in help_text] == ["files"]


def test_flags_replace_the_files_entries(tmp_path):
    params = tmp_path / "p.yml"
    params.write_text(
        "files: data/example.csv\nmodel: [fat, length]\nlevel: 0.9\nseed: 4\nout: r\n"
    )
    chosen = settings_for(
        DATA / "deermice.csv", "--params", params, "--model", "sex", "--seed", "0"
    )
    assert (chosen.files, chosen.model) == ([DATA / "deermice.csv"], ["sex"])
    assert (chosen.level, chosen.seed, chosen.out) == (0.9, 0, tmp_path / "r")


def test_paths_start_beside_the_parameter_file_and_then_here(tmp_path, monkeypatch):
    (tmp_path / "site").mkdir()
    for name in ("site/a.csv", "a.csv", "b.csv", "site/rain.csv"):
        (tmp_path / name).touch()
    (tmp_path / "site/p.yml").write_text("files: [a.csv, b.csv]\noccasion_data: rain.csv\nmodel: 1")
    monkeypatch.chdir(tmp_path)
    chosen = settings_for("--params", "site/p.yml", "--out", "r")
    assert chosen.files == [tmp_path / "site/a.csv", tmp_path / "b.csv"]
    assert chosen.reading == {"occasion_data": str(tmp_path / "site/rain.csv")}
    assert chosen.out == tmp_path / "r"


def test_the_example_is_found_from_any_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    chosen = settings_for("--params", DATA / "example.yml", "--out", "r")
    assert (chosen.files, chosen.model) == ([DATA / "example.csv"], ["length + fat"])


def test_yaml_keeps_values_as_typed(tmp_path):
    params = tmp_path / "p.yml"
    params.write_text("where: {plot: 010, wet: no, day: 2024-01-02}\nhistory: 1:5\nseed:\n")
    where = {"plot": "010", "wet": "no", "day": "2024-01-02"}
    assert read_parameters(params) == {"where": where, "history": "1:5", "seed": None}


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("modle: fat", "Did you mean 'model'"),
        ("model: a\nmodel: b", "line 2, is not valid YAML: 'model' is given twice"),
        ("model: [a", "not valid YAML"),
        ("model: `a b`", "quotes"),
        ("- a\n- b", "name: value"),
        ("", "name: value"),
    ],
)
def test_a_faulty_parameter_file_is_explained(text, says, tmp_path):
    (tmp_path / "p.yml").write_text(text)
    with pytest.raises(cm.CapmissError, match=says):
        read_parameters(tmp_path / "p.yml")


@pytest.mark.parametrize(
    "fault",
    [
        {"level": "high"},
        {"seed": -1},
        {"runs": "1.5"},
        {"runs": 5},
        {"model": {"a": 1}},
        {"title": ["a", "b"]},
    ],
)
def test_an_impossible_value_is_named(fault):
    with pytest.raises(cm.CapmissError, match=next(iter(fault))):
        Settings.of(BASICS | fault)


def test_text_from_papermill_means_the_same_as_numbers():
    typed = Settings.of(BASICS | {"model": 1, "level": 0.9, "seed": 7, "runs": 0})
    assert Settings.of(BASICS | {"model": "1", "level": "0.9", "seed": "7", "runs": "0"}) == typed


def test_stored_parameters_give_the_same_settings(tmp_path):
    reading = {"where": {"plot": "010"}, "missing": ["-99", "no"], "history": "1:5"}
    chosen = Settings.of(BASICS | reading | {"seed": 0, "runs": 0, "title": "{a}: $x", "out": "r"})
    (tmp_path / "p.yml").write_text(yaml.safe_dump(chosen.parameters()))
    assert Settings.of(read_parameters(tmp_path / "p.yml")) == replace(chosen, out=None)


@pytest.mark.parametrize("place", ["report", "report/earlier-2025-06-01-2"])
@pytest.mark.parametrize("relocate", [shutil.move, shutil.copytree])
def test_saved_parameters_follow_their_project(place, relocate, tmp_path):
    first, second = tmp_path / "first", tmp_path / "second one"
    (first / place).mkdir(parents=True)
    for name in ("mice.csv", "rain.csv"):
        (first / name).touch()
    paths = {"files": first / "mice.csv", "occasion_data": first / "rain.csv"}
    chosen = Settings.of(BASICS | paths | {"out": first / "report"})
    (first / place / "p.yml").write_text(parameter_text(chosen))
    relocate(first, second)
    moved = Settings.of(read_parameters(second / place / "p.yml"))
    assert moved.inputs == [second / "mice.csv", second / "rain.csv"]


def test_a_large_survey_gets_fewer_refits_unless_told():
    chosen = Settings.of(BASICS)
    assert [chosen.runs_for(mock.Mock(n=n)) for n in (2_000, 2_001)] == [199, 39]
    assert replace(chosen, runs=50).runs_for(mock.Mock(n=100_000)) == 50
    with pytest.raises(cm.CapmissError, match="--runs"):
        chosen.runs_for(mock.Mock(n=100_000))
