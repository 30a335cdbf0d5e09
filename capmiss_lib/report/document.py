"""The report as it is put together: shown in the notebook, and kept for report.html."""

import base64
import os
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from importlib.metadata import version
from itertools import chain, count
from pathlib import Path
from typing import TypeVar

import jinja2
from markupsafe import Markup

from capmiss_lib.common.groups import grouped
from capmiss_lib.common.progress import stage
from capmiss_lib.errors import CapmissError
from capmiss_lib.report import blocks, exports, folder, tables
from capmiss_lib.report.blocks import Block, Figure, Table
from capmiss_lib.report.programme import Programme
from capmiss_lib.report.seasons import Season
from capmiss_lib.report.settings import Settings
from capmiss_lib.report.words.manuscript import manuscript
from capmiss_lib.report.words.overview import estimates_table

DRAFT_FOLDER = "CAPMISS_DRAFT_FOLDER"
"""The environment variable by which `capmiss report` tells its kernel where to write."""

SHOWN_WIDTH = 576
_NO_GLYPH = (
    "The figure's font lacks some letters of these labels, and draws a box for each. The tables "
    "have them in full, and the SVG file holds them as text."
)

_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).parent),
    autoescape=True,
    trim_blocks=True,
    undefined=jinja2.StrictUndefined,
)
T = TypeVar("T")


@dataclass
class Section:
    title: str
    season: Season | None
    html: list[Markup] = field(default_factory=list)
    figures: list[tuple[str, dict[str, bytes]]] = field(default_factory=list)
    """Each one's name, and its file in each format."""
    tables: list[tuple[str, Table]] = field(default_factory=list)


class Report:
    """The notebook goes topic by topic; report.html regroups the same sections by season."""

    def __init__(
        self, settings: Settings, seasons: Sequence[Season], programme: Programme | None = None
    ) -> None:
        self.settings, self.seasons, self.programme = settings, seasons, programme or Programme()
        self._draft = os.environ.get(DRAFT_FOLDER)
        self._sections: dict[tuple[str, Season | None], Section] = {}

    @contextmanager
    def section(self, title: str, season: Season | None = None) -> Iterator[None]:
        """Start a section. If a step inside does not apply to the survey, one line says why."""
        self._require_current()
        season = season if len(self.seasons) > 1 else None
        # A cell that is run again replaces its sections.
        self._open = self._sections[title, season] = Section(title, season)
        if season:
            _display_html(Markup("<h3>{}</h3>").format(season.heading))
        try:
            with stage(f"{title} ({season.name})" if season else title):
                yield
        except CapmissError as error:
            self.show([blocks.aside("Not done for this survey.", str(error))])

    def show(self, content: Iterable[Block]) -> None:
        for block in content:
            if isinstance(block, Figure):
                self._show_figure(block)
            elif isinstance(block, Table):
                self._open.tables.append((block.name, block))
                self.show([block.html])
            elif block:
                self._open.html.append(block)
                _display_html(block)

    def _require_current(self) -> None:
        made_with = [season.settings for season in self.seasons]
        self.settings.require_current([*made_with, self.programme.settings or self.settings])

    def _show_figure(self, block: Figure) -> None:
        from IPython.display import display

        files, lacks_letters = exports.figure_files(block, bool(self._draft or self.settings.out))
        self._open.figures.append((block.name, files))
        encoded = base64.b64encode(files["png"]).decode()
        self._open.html.append(
            Markup(
                '<figure><img src="data:image/png;base64,{0}" alt="{1}">'
                "<figcaption>{1}</figcaption></figure>"
            ).format(encoded, block.caption)
        )
        display({"image/png": encoded}, metadata={"image/png": {"width": SHOWN_WIDTH}}, raw=True)
        _display_html(blocks.aside(block.caption))
        if lacks_letters:
            self.show([blocks.aside(_NO_GLYPH)])

    def _named(self, items: Callable[[Section], list[tuple[str, T]]]) -> dict[str, T]:
        """Names hold only plain letters and digits, since labels and columns come from a file."""
        named: dict[str, T] = {}
        for section in self._sections.values():
            season = section.season.label[:30] if section.season else ""
            for name, item in items(section):
                stem = "-".join(re.findall("[a-z0-9]+", f"{season} {name[:50]}".lower()))
                choices = chain([stem], (f"{stem}-{copy}" for copy in count(2)))
                named[next(choice for choice in choices if choice not in named)] = item
        return named

    def html(self) -> str:
        sections = list(self._sections.values())
        first_own = next((i for i, section in enumerate(sections) if section.season), len(sections))
        return _TEMPLATES.get_template("report.html").render(
            title=self.settings.title or "Population estimate",
            description=self.settings.description,
            files=[path.name for path in self.settings.files],
            opening=sections[:first_own],
            seasons=grouped((each.season, each) for each in sections if each.season),
            closing=[each for each in sections[first_own:] if not each.season],
            version=version("capmiss"),
            today=date.today().isoformat(),
        )

    def save(self) -> None:
        """Write the report's files to `out`, and say so. Without `out`, write nothing."""
        self._require_current()
        said = [f"Saved in {self.settings.out}: open report.html."]
        if self._draft:
            with folder.in_scratch():
                self._write(Path(self._draft))
        elif self.settings.out:
            with folder.in_scratch(), tempfile.TemporaryDirectory(prefix="capmiss-") as draft:
                self._write(Path(draft))
                if kept := folder.publish(Path(draft), self.settings):
                    said.append(folder.describe_kept(kept))
        else:
            said = ["Nothing was saved. To keep this report, set `out` and run all cells."]
        _display_html(blocks.paragraph(*said))

    def _write(self, draft: Path) -> None:
        everything = self.seasons, self.settings, self.programme
        main = estimates_table(self.seasons, self.settings)
        shown = {main.name: main} | self._named(lambda section: section.tables)
        files = {"manuscript.docx": exports.word_file(manuscript(*everything), main)}
        for stem, formats in self._named(lambda section: section.figures).items():
            files |= {f"figures/{stem}.{suffix}": data for suffix, data in formats.items()}
        for stem, table in shown.items():
            files[f"tables/{stem}.csv"] = exports.csv_file(table.data)
            files[f"tables/{stem}.tex"] = exports.latex_file(table)
        listed = {
            "tables": {stem: exports.records(table.data) for stem, table in shown.items()},
            "figures": [name for name in files if name.endswith(".png")],
            "exports": [name for name in files if not name.endswith(".png")],
        }
        files["report.html"] = self.html().encode(errors="replace")
        for name, data in (files | tables.files(*everything, listed)).items():
            (draft / name).parent.mkdir(exist_ok=True)
            (draft / name).write_bytes(data)


def _display_html(html: Markup) -> None:
    from IPython.display import display

    # The classes stop Jupyter from reading a $ in a column's name as mathematics.
    display({"text/html": f'<div class="tex2jax_ignore mathjax_ignore">{html}</div>'}, raw=True)
