"""The surveys that the files hold, each with its label."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from itertools import product
from pathlib import Path

from capmiss_lib.analysis.outcome import Outcome
from capmiss_lib.analysis.settings import Settings
from capmiss_lib.common.progress import steps
from capmiss_lib.common.text import capitalised
from capmiss_lib.errors import CapmissError, attempt
from capmiss_lib.reading import read_seasons, read_survey
from capmiss_lib.reading.review.events import check_separate
from capmiss_lib.reading.surveys import logged_tags
from capmiss_lib.survey import Survey
from capmiss_lib.survey.stack import days_of
from capmiss_lib.survey.survey import group_of, levels_of

Found = Survey | CapmissError | Mapping[str, Survey | CapmissError]
"""What reading one file gives: a survey, an error, or one of those for each label."""


@dataclass(frozen=True, eq=False)
class Season:
    """One closed survey, or the reason that it could not be read."""

    label: str
    file: Path
    read: Outcome[Survey]
    group: Mapping[str, str] = field(default_factory=dict)
    """Each `by` column → this season's value. A file that could not be split has none."""
    file_label: str = ""
    """What tells its file or its worksheet from the others, if there are several."""

    @property
    def is_survey(self) -> bool:
        """False for the rows that have no value in a `by` column, which are a fault."""
        return all(self.group.values())

    @property
    def name(self) -> str:
        """For a sentence, where "session 7" reads better than "7"."""
        if len(self.group) == 1 and not self.file_label and self.label[:1].isdigit():
            return f"{next(iter(self.group))} {self.label}"
        return self.label

    @property
    def heading(self) -> str:
        return self.label if self.name == self.label else capitalised(self.name)

    @property
    def days(self) -> tuple[date, date] | None:
        """The first and last days of trapping, if the file has dates."""
        return days_of(self.read.get()) if self.read else None

    @property
    def levels(self) -> Mapping[str, Sequence[str]]:
        """Each `by` column whose order the file states → its values in that order."""
        return levels_of(self.read.get()) if self.read else {}


def read_all(settings: Settings) -> list[Season]:
    """Every season of every file and worksheet, in the order in which they were read."""
    reader = partial(read_seasons, by=settings.by) if settings.by else read_survey
    tables = list(product(settings.files, settings.sheets or [""]))
    seasons, tags = [], {}
    for path, sheet in steps(tables, "Reading"):
        options = settings.reading | {"sheet": sheet}
        seasons += seasons_in(attempt(reader, path, **options), path, settings, sheet)
        if len(tables) > 1 and isinstance(found := attempt(logged_tags, path, **options), list):
            tags[_table_label(path, sheet, settings)] = found
    check_separate(tags)
    return seasons


def seasons_in(found: Found, path: Path, settings: Settings, sheet: str = "") -> list[Season]:
    """Label the seasons that were found in one file, or in one of its worksheets."""
    file_label = _table_label(path, sheet, settings)
    if not isinstance(found, Mapping):
        return [Season(file_label or path.stem, path, Outcome.wrapping(found), {}, file_label)]
    return [
        Season(
            f"{file_label}, {label}" if file_label else label,
            path,
            Outcome.wrapping(read),
            read.group if isinstance(read, CapmissError) else group_of(read),
            file_label,
        )
        for label, read in found.items()
    ]


def _table_label(path: Path, sheet: str, settings: Settings) -> str:
    """The file's name if there are several files, and the worksheet's if there are several."""
    parts = [_file_labels(settings.files)[path]] if len(settings.files) > 1 else []
    if sheet and len(settings.sheets) > 1:
        parts.append(sheet)
    return ", ".join(parts)


def _file_labels(files: Sequence[Path]) -> dict[Path, str]:
    """The files' names, with as much of their paths as tells them apart."""
    for shorten in (lambda path: path.stem, lambda path: path.name):
        labels = {path: shorten(path) for path in files}
        if len(set(labels.values())) == len(files):
            return labels
    shared = sum(all(path.is_relative_to(folder) for path in files) for folder in files[0].parents)
    return {path: Path(*path.parts[shared:]).as_posix() for path in files}


def checksum(path: Path, seasons: Sequence[Season]) -> str:
    """The SHA-256 of the bytes that were read, or else of the file as it is now."""
    for season in seasons:
        if season.file == path and season.read.value and season.read.value.source:
            return str(season.read.value.source.sha256)
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return "unknown: the file could not be opened"
