import json
import os
import shutil
import signal
import stat
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from pathlib import Path

import nbformat
import pytest
import yaml
from filelock import SoftFileLock
from report_support import contents

import capmiss_lib as cm
from capmiss_lib.report import Settings, folder


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def publish(tmp_path, out):
    def publish(text, figures=("a.png",), files="data/example.csv", copy=""):
        draft, names = tmp_path / (text + copy), [f"figures/{name}" for name in figures]
        (draft / "figures").mkdir(parents=True)
        for name in [*folder.FILES, *names]:
            (draft / name).write_text(text)
        (draft / "results.json").write_text(json.dumps({"figures": names, "text": text}))
        folder.publish(draft, Settings.of({"files": files, "model": 1, "out": out}))
        return contents(draft)

    return publish


def test_a_different_report_keeps_the_earlier_one_and_all_else(publish, out):
    old = publish("old", ["a.png", "stale.png"])
    os.utime(out / "results.json", (0, datetime(2025, 6, 1, 12).timestamp()))
    mine = {"notes.txt": b"mine", "figures/map.png": b"mine"}
    for name, content in mine.items():
        (out / name).write_bytes(content)
    kept = {f"earlier-2025-06-01/{name}": content for name, content in old.items()}
    assert publish("new") | mine | kept == contents(out)
    assert not list(out.glob(".*"))


def test_a_repeat_keeps_nothing_unless_a_table_was_edited(publish, out):
    publish("same")
    assert publish("same", copy="2") == contents(out)
    (out / "summary.csv").write_text("my remarks")
    publish("same", copy="3")
    assert [path.read_text() for path in out.glob("earlier-*/summary.csv")] == ["my remarks"]


DATED = ["report.html", "report.ipynb", "parameters.yml"]


def dated_draft(draft, day, results="same"):
    """A report whose page, notebook and parameters change with the day, as real ones do."""
    draft.mkdir()
    (draft / "results.json").write_text(json.dumps({"figures": [], "text": results}))
    (draft / "report.html").write_text(f"<html>{day}</html>")
    (draft / "parameters.yml").write_text(f"title: {day}\n")
    cells = [nbformat.v4.new_markdown_cell(day, metadata={"tags": ["a"]})]
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata={"a": 1}), draft / "report.ipynb")
    return draft


@pytest.fixture
def publish_on(tmp_path, out):
    def publish_on(day, out=out, results="same"):
        settings = Settings.of({"files": "data/example.csv", "model": 1, "out": out})
        return folder.publish(dated_draft(tmp_path / day, day, results), settings)

    return publish_on


def test_an_unedited_repeat_on_another_day_in_a_moved_folder_keeps_nothing(publish_on, out):
    publish_on("Monday")
    moved = out.rename(out.with_name("moved"))
    assert publish_on("Tuesday", moved) is None
    assert set(contents(moved)) == {"results.json", *DATED}
    assert yaml.safe_load((moved / "parameters.yml").read_bytes()) == {"title": "Tuesday"}
    notebook = nbformat.read(moved / "report.ipynb", 4)
    nbformat.validate(notebook)
    assert (notebook.cells[0].source, notebook.cells[0].metadata) == ("Tuesday", {"tags": ["a"]})


@pytest.mark.parametrize("name", DATED)
@pytest.mark.parametrize(
    "edit",
    [lambda text: text.replace("Monday", "Mine"), lambda text: text + "mine", lambda _: "mine"],
    ids=["changed", "appended", "rewritten"],
)
def test_an_edited_file_is_kept(name, edit, publish_on, out):
    publish_on("Monday")
    (out / name).write_text(edit((out / name).read_text()))
    edited = contents(out)
    assert contents(publish_on("Tuesday")) == edited
    assert publish_on("Wednesday") is None


def test_a_file_from_another_report_is_kept(publish_on, out, tmp_path):
    publish_on("Monday")
    publish_on("Tuesday", tmp_path / "other", results="other")
    shutil.copy(tmp_path / "other/report.html", out)
    assert "Tuesday" in (publish_on("Wednesday") / "report.html").read_text()


def test_a_report_without_checksums_is_kept(publish_on, out):
    earlier = contents(dated_draft(out, "Monday"))
    assert contents(publish_on("Tuesday")) == earlier


def test_files_are_staged_in_a_folder_with_ordinary_permissions(publish, out, monkeypatch):
    modes, replace = set(), Path.replace

    def watched(source, target):
        modes.update(stat.S_IMODE(path.stat().st_mode) for path in out.glob(".capmiss-*"))
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", watched)
    publish("new")
    assert modes == {stat.S_IMODE(out.stat().st_mode)}


def test_reports_that_finish_together_never_mix(publish, out):
    with ThreadPoolExecutor(8) as pool:
        reports = list(pool.map(publish, [f"report {number}" for number in range(24)]))
    top = {name: text for name, text in contents(out).items() if not name.startswith("earlier")}
    found = [top, *map(contents, out.glob("earlier-*"))]
    assert len(found) == len(reports)
    assert all(report in found for report in reports)


def test_a_lock_that_is_held_is_explained(publish, out, monkeypatch):
    out.mkdir()
    monkeypatch.setattr(folder, "PATIENCE", 0.1)
    with SoftFileLock(out / folder.LOCK), pytest.raises(cm.CapmissError, match="Another report"):
        publish("new")


@pytest.mark.parametrize("name", ["summary.csv", "results.json", "figures/a.png"])
def test_somebody_elses_file_is_not_replaced(name, publish, out):
    (out / "figures").mkdir(parents=True)
    (out / name).write_text("[]")
    with pytest.raises(cm.CapmissError, match="would replace"):
        publish("new")
    assert contents(out) == {name: b"[]"}


def test_the_input_is_not_replaced(publish, out):
    publish("old")
    with pytest.raises(cm.CapmissError, match="is an input"):
        publish("new", files=out / "animals.csv")


def test_an_edited_list_of_figures_cannot_delete_other_files(publish, out, tmp_path):
    publish("old")
    (tmp_path / "photo.png").touch()
    (out / "results.json").write_text('{"figures": ["../photo.png", "figures/a.png"]}')
    publish("new")
    assert (tmp_path / "photo.png").exists()


def test_a_locked_file_leaves_the_old_report_whole(publish, out, monkeypatch):
    old, replace = publish("old", ["stale.png"]), Path.replace

    def locked(source, target):
        if target.name == "report.html":
            raise PermissionError("It is open in another program")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", locked)
    with pytest.raises(cm.CapmissError, match="another program"):
        publish("new")
    assert contents(out) == old
    assert not list(out.glob("earlier-*"))


def test_an_interrupt_waits_until_every_file_is_in_place(publish, out, tmp_path, monkeypatch):
    publish("old")
    replace = Path.replace

    def interrupted(source, target):
        signal.raise_signal(signal.SIGINT)
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", interrupted)
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            publish("new")
    finally:
        signal.signal(signal.SIGINT, earlier)
    assert contents(tmp_path / "new").items() <= contents(out).items()
