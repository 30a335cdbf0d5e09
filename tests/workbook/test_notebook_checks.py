"""The check that `make test` applies to notebooks can fail, and skips only what it should."""

import os
import re
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import matplotlib
import nbformat
import pooch
import pytest

import capmiss_lib as cm

ROOT = Path(__file__).parents[2]
QUICK_CHAPTER = ROOT / "notebooks" / "00_start_here.ipynb"
PRINIA_CHAPTER = ROOT / "notebooks" / "09_the_prinia.ipynb"
LAST_DIGIT = {"text": re.compile(r"\d(?![\d.])"), "text/html": re.compile(r"\d(?=</td>)")}


@pytest.fixture
def project(tmp_path):
    """A folder with the project's test set-up, and no tests or notebooks."""
    (tmp_path / "notebooks").mkdir()
    (tmp_path / "tests").mkdir()
    for name in ("pyproject.toml", "tests/conftest.py", "tests/nbval.cfg"):
        shutil.copy(ROOT / name, tmp_path / name)
    shutil.copytree(ROOT / "data", tmp_path / "data")
    return tmp_path


def check_notebooks(project, **variables):
    """Run pytest there with the Makefile's own nbval flags, and an empty cache."""
    recipe = (ROOT / "Makefile").read_text()
    flags = " ".join(re.findall(r"--nbval-sanitize-with \S+|--nbval\S*", recipe)).split()
    cache = str(project / "cache")
    environment = os.environ | {"CAPMISS_DATA": "", "HOME": cache, "XDG_CACHE_HOME": cache}
    return subprocess.run(
        [sys.executable, "-m", "pytest", *flags, "tests", "notebooks"],
        cwd=project,
        env=environment | variables,
        capture_output=True,
        text=True,
    )


def change_one_digit(notebook, kind):
    """Alter the last digit of the first stored number of this kind; give its cell's number."""
    for place, cell in enumerate(cell for cell in notebook.cells if cell.cell_type == "code"):
        for output in cell.outputs:
            holder = output.get("data", output)
            if found := LAST_DIGIT[kind].search(text := holder.get(kind, "")):
                holder[kind] = (
                    f"{text[: found.start()]}{(int(found[0]) + 1) % 10}{text[found.end() :]}"
                )
                return place
    raise AssertionError(f"The chapter stores no number as {kind}.")


def test_one_changed_digit_fails_its_cell_and_no_other(project):
    """One in print, and one in a table."""
    notebook = nbformat.read(QUICK_CHAPTER, 4)
    places = sorted(change_one_digit(notebook, kind) for kind in LAST_DIGIT)
    nbformat.write(notebook, project / "notebooks" / QUICK_CHAPTER.name)
    result = check_notebooks(project)
    assert result.returncode == 1 and "Cell outputs differ" in result.stdout
    assert "skipped" not in result.stdout
    failed = re.findall(r"^FAILED .*::Cell (\d+)", result.stdout, re.MULTILINE)
    assert list(map(int, failed)) == places


@pytest.mark.parametrize("has_file", [False, True])
def test_the_prinia_chapter_is_skipped_only_without_its_file(project, has_file):
    # A stand-in, so that this test could not download anything even if the skip were broken.
    stand_in = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell("pass")])
    nbformat.write(stand_in, project / "notebooks" / PRINIA_CHAPTER.name)
    if has_file:
        (project / "prinia.RData").touch()
    result = check_notebooks(project, CAPMISS_DATA=str(project))
    assert result.returncode == 0, result.stdout
    assert ("1 passed" if has_file else "1 skipped") in result.stdout
    assert ("put prinia.RData in" in result.stdout) != has_file


def test_offline_the_prinia_chapter_says_where_to_put_the_file(monkeypatch, tmp_path):
    first = next(c for c in nbformat.read(PRINIA_CHAPTER, 4).cells if c.cell_type == "code")
    monkeypatch.delenv("CAPMISS_DATA", raising=False)
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setattr(pooch, "os_cache", lambda name: tmp_path)
    with socket.socket() as closed, matplotlib.rc_context():
        closed.bind(("127.0.0.1", 0))  # ours, and not listening
        address = f"http://127.0.0.1:{closed.getsockname()[1]}/prinia.RData"
        monkeypatch.setattr(cm.datasets, "_PRINIA_URL", address)
        with pytest.raises(cm.CapmissError) as error:
            exec(first.source, {})
    assert str(tmp_path / "prinia.RData") in str(error.value)
    assert "CAPMISS_DATA" in str(error.value)
