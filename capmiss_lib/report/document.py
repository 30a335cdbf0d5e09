"""The report of an analysis: shown in the notebook, and saved as report.html with its files."""

import os
import re
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from importlib.metadata import version
from itertools import chain, count
from pathlib import Path
from typing import TypeVar

from markupsafe import Markup

from capmiss_lib.analysis.analysis import Analysis
from capmiss_lib.analysis.settings import Settings
from capmiss_lib.common.groups import grouped
from capmiss_lib.common.progress import stage
from capmiss_lib.errors import CapmissError
from capmiss_lib.report import blocks, contents, exports, folder, record, stored, word
from capmiss_lib.report.blocks import SavedTable
from capmiss_lib.report.prose import Prose, prose_for
from capmiss_lib.report.record_tables import record_tables
from capmiss_lib.report.revision import revision_of
from capmiss_lib.report.section import Drawing, Section, not_done, show, written
from capmiss_lib.report.sections.estimates import estimates_table

DRAFT_FOLDER = "CAPMISS_DRAFT_FOLDER"
"""The environment variable by which `capmiss report` tells its kernel where to write."""

Saved = TypeVar("Saved", Drawing, SavedTable)


def show_report(analysis: Analysis) -> None:
    """Display the report of an analysis in a notebook, and save it if `out` is set."""
    document = Document(analysis, write_sections(analysis))
    document.show()
    document.save()


def is_saved(settings: Settings) -> bool:
    return bool(os.environ.get(DRAFT_FOLDER) or settings.out)


def write_sections(analysis: Analysis) -> list[Section]:
    say, sections = prose_for(analysis.settings.unit), []
    for survey, topic in contents.topics(say, analysis):
        with stage(f"Writing: {topic.title}"):
            try:
                pieces = written(say, topic.content(), is_saved(analysis.settings))
            except CapmissError as error:
                pieces = [not_done(say, error)]
        season = survey.season if survey else None
        sections.append(Section(topic.title, season, topic.chapter, pieces))
    return sections


class Document:
    """An analysis and its sections, of which the first is the answer."""

    def __init__(self, analysis: Analysis, sections: Sequence[Section]) -> None:
        self.analysis, self.settings = analysis, analysis.settings
        self.say: Prose = prose_for(self.settings.unit)
        answer, *self.details = sections
        self.answer = answer
        if revision := revision_of(self.settings.out, stored.survey_rows(analysis)):
            notice = blocks.aside(self.say.answer.revision(revision))
            self.answer = replace(answer, pieces=[*answer.pieces, notice])

    def show(self) -> None:
        show([*self.answer.pieces, Markup("<h3>For the analyst</h3>")])
        for section in self.details:
            survey = f"{section.season.heading}: " if section.season else ""
            show([Markup("<h4>{}{}</h4>").format(survey, section.title), *section.pieces])

    def html(self) -> str:
        sections = self.details
        first_own = next((i for i, section in enumerate(sections) if section.season), len(sections))
        return self.say.templates.get_template("page.html").render(
            title=self.settings.heading,
            description=self.settings.description,
            files=[path.name for path in self.settings.files],
            answer=self.answer,
            opening=sections[:first_own],
            surveys=grouped((each.season.heading, each) for each in sections if each.season),
            closing=[each for each in sections[first_own:] if not each.season],
            version=version("capmiss"),
            today=date.today().isoformat(),
        )

    def save(self) -> None:
        """Write the report's files to `out`, and say so. Without `out`, write nothing."""
        said = [f"Saved in {self.settings.out}: open report.html."]
        if draft := os.environ.get(DRAFT_FOLDER):
            with folder.in_scratch():
                self._write(Path(draft))
        elif self.settings.out:
            with folder.in_scratch(), tempfile.TemporaryDirectory(prefix="capmiss-") as draft:
                self._write(Path(draft))
                if kept := folder.publish(Path(draft), self.settings):
                    said.append(folder.describe_kept(kept))
        else:
            said = ["Nothing was saved. To keep this report, set `out` and run all cells."]
        show([blocks.paragraph(*said)])

    def _write(self, draft: Path) -> None:
        drawings = self._named(Drawing)
        # The table of estimates is saved for a single survey too.
        tables = {"estimates": estimates_table(self.say, self.analysis)} | self._named(SavedTable)
        files = {"manuscript.docx": word.manuscript(self.say, self.analysis, drawings)}
        for stem, drawing in drawings.items():
            files |= {f"figures/{stem}.{suffix}": data for suffix, data in drawing.files.items()}
        for stem, table in tables.items():
            files[f"tables/{stem}.csv"] = exports.csv_file(table.data)
            files[f"tables/{stem}.tex"] = exports.latex_file(table)
        for stem, table_of_record in record_tables(self.analysis).items():
            files[f"tables/{stem}.csv"] = exports.csv_file(table_of_record)
        listed = {
            "tables": {stem: exports.records(table.data) for stem, table in tables.items()},
            "figures": [name for name in files if name.endswith(".png")],
            "exports": [name for name in files if not name.endswith(".png")],
            **record.record(self.analysis),
        }
        files["report.html"] = self.html().encode(errors="replace")
        for name, data in (files | stored.files(self.say, self.analysis, listed)).items():
            (draft / name).parent.mkdir(exist_ok=True)
            (draft / name).write_bytes(data)

    def _named(self, kind: type[Saved]) -> dict[str, Saved]:
        """By file name. Labels come from a file, so a name keeps only their plain letters."""
        named: dict[str, Saved] = {}
        for section in [self.answer, *self.details]:
            label = section.season.label if section.season else ""
            for piece in (piece for piece in section.pieces if isinstance(piece, kind)):
                stem = "-".join(re.findall("[a-z0-9]+", f"{label[:30]} {piece.name[:50]}".lower()))
                choices = chain([stem], (f"{stem}-{copy}" for copy in count(2)))
                name = next(choice for choice in choices if choice not in named)
                named[name] = (
                    piece.of_survey(label) if label and isinstance(piece, SavedTable) else piece
                )
        return named
