"""Long work says what it is doing. The clock here is a counter."""

import io
import sys
from itertools import count
from types import SimpleNamespace

import pytest

import capmiss_lib as cm
from capmiss_lib.common import progress


@pytest.fixture
def slow(monkeypatch):
    """Every look at the clock takes a second."""
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=count(1).__next__))


def test_a_long_fit_reaches_the_commands_log_but_no_programs(slow, capsys, monkeypatch):
    cm.compare(cm.datasets.deermice(), ["1", "weight"])
    assert capsys.readouterr() == ("", "")
    monkeypatch.setattr(progress.WATCHER, "to_log", True)
    cm.compare(cm.datasets.deermice(), ["1", "weight"])
    out, err = capsys.readouterr()
    assert not out and "Models, 2 of 2; Fitting 'weight'" in err


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_a_terminal_shows_long_work_on_one_line_and_then_clears_it(slow, monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    monkeypatch.setenv("COLUMNS", "40")
    for _ in progress.steps(range(9), "Counting"):
        with progress.stage("a long name " * 9):
            pass
    lines = terminal.getvalue().split("\r")
    assert any(line.startswith("Counting, 9 of 9") for line in lines)
    assert max(map(len, lines)) < 40 and "\n" not in terminal.getvalue()
    assert lines[-2].isspace() and not lines[-1]


def test_a_terminal_shows_nothing_of_short_work(monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: 1.0))
    assert list(progress.steps(range(3), "Counting")) == [0, 1, 2]
    assert not terminal.getvalue()


def test_a_kernel_leaves_its_progress_in_a_file_and_a_failure_ends_it(slow, tmp_path, monkeypatch):
    monkeypatch.setenv(progress.LOG_FILE, str(path := tmp_path / "progress"))
    monkeypatch.setattr(progress.WATCHER, "began", 0.0)
    with pytest.raises(cm.CapmissError):
        for number in progress.steps(range(9), "Counting"):
            if number == 5:
                assert path.read_text().startswith("Counting, 6 of 9")
                cm.fit(cm.datasets.deermice(), "no_such_column")
    assert (progress.WATCHER.stages, path.read_text()) == ([], "")
