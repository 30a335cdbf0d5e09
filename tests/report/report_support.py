"""Running the season notebook's own cells, and the command, without the cost of a kernel."""

import contextlib
import io
import json
import math
import sys
from dataclasses import dataclass
from html.parser import HTMLParser
from pathlib import Path
from unittest import mock

import matplotlib as mpl
import nbformat

from capmiss_lib import cli
from capmiss_lib.common import progress
from capmiss_lib.common.bundled import bundled
from capmiss_lib.diagnostics import candidates
from capmiss_lib.report import Settings, analyse, exports

NOTEBOOK = bundled("notebooks") / "11_season_report.ipynb"
DATA = bundled("data")
CASES = Path(__file__).with_name("cases")
mpl.use("Agg")


class Page(HTMLParser):
    """The text, tags and attributes of an HTML page."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self._pieces = [], [], []
        self.feed(html)
        self.text = " ".join("".join(self._pieces).split())

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.attributes += attrs
        self._pieces.append(" " if tag in ("td", "th", "p", "li") else "")

    def handle_data(self, data):
        if self.tags[-1:] != ["style"]:
            self._pieces.append(data)

    def values(self, attribute):
        return [value for name, value in self.attributes if name == attribute]


@dataclass
class Written:
    out: Path

    @property
    def page(self):
        return Page((self.out / "report.html").read_text(encoding="utf-8"))

    @property
    def answer(self):
        """What a reader sees before the analyst's part."""
        return self.page.text.partition("For the analyst")[0]

    @property
    def warnings(self):
        return [each["code"] for each in self.results["warnings"]]

    @property
    def results(self):
        return json.loads((self.out / "results.json").read_text())


def code_cells():
    return [cell for cell in nbformat.read(NOTEBOOK, 4).cells if cell.cell_type == "code"]


def analysed(rivals=False, **parameters):
    """The analysis alone. Without `rivals`, they are refused as for a very large model."""
    with mock.patch.object(candidates, "MOST_WORK", candidates.MOST_WORK * rivals):
        return analyse(Settings.of({"model": "1", "runs": 0} | parameters))


def run_cells(out, rivals=False, vector=False, **parameters):
    """The whole notebook. Without `vector`, each figure is drawn only as a PNG."""
    first, *rest = code_cells()
    namespace = {}
    exec(first.source, namespace)
    namespace |= {"out": out, "runs": 0} | parameters
    with (
        mpl.rc_context({"pdf.use14corefonts": True}),  # Embedding a font is slow.
        mock.patch.object(exports, "PRINT_DPI", 30),
        mock.patch.object(exports, "_UNDATED", exports._UNDATED if vector else {"png": {}}),
        mock.patch.object(candidates, "MOST_WORK", candidates.MOST_WORK * rivals),
        contextlib.redirect_stdout(io.StringIO()),
    ):
        for cell in rest:
            exec(cell.source, namespace)
    return Written(out)


@dataclass
class Outcome:
    status: int
    out: str
    err: str


def capmiss(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["capmiss", *map(str, arguments)]),
        mock.patch("signal.signal"),
        mock.patch.object(progress, "LOG_PATIENCE", math.inf),  # No test depends on the clock.
        mock.patch.object(progress.WATCHER, "to_log"),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            cli.main()
        except SystemExit as stop:
            return Outcome(stop.code, out.getvalue(), err.getvalue())
    raise AssertionError("The command did not exit.")


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}
