"""The report that an earlier notebook writes section by section."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from markupsafe import Markup

from capmiss_lib.analysis.settings import Settings
from capmiss_lib.common.progress import stage
from capmiss_lib.errors import CapmissError
from capmiss_lib.report.blocks import Block
from capmiss_lib.report.document import Document, is_saved
from capmiss_lib.report.former.programme import Programme, analysis_of
from capmiss_lib.report.former.seasons import SeasonRecord
from capmiss_lib.report.prose import prose_for
from capmiss_lib.report.section import Section, not_done, show, written


class Report:
    def __init__(
        self,
        settings: Settings,
        seasons: Sequence[SeasonRecord],
        programme: Programme | None = None,
    ) -> None:
        self.settings, self.seasons, self.programme = settings, seasons, programme or Programme()
        self._require_current()
        self._say, self._analysis = prose_for(settings.unit), analysis_of(seasons)
        self._sections: dict[tuple[str, SeasonRecord | None], Section] = {}
        for record in seasons:
            record.analysis = self._analysis

    @contextmanager
    def section(self, title: str, season: SeasonRecord | None = None) -> Iterator[None]:
        """Start a section. If a step inside does not apply to the survey, one line says why."""
        self._require_current()
        season = season if len(self.seasons) > 1 else None
        # A cell that is run again replaces its sections.
        self._open = self._sections[title, season] = Section(
            title, season.season if season else None
        )
        if season:
            show([Markup("<h3>{}</h3>").format(season.heading)])
        try:
            with stage(title):
                yield
        except CapmissError as error:
            self.show([not_done(self._say, error)])

    def show(self, content: Iterable[Block]) -> None:
        pieces = written(self._say, content, is_saved(self.settings))
        self._open.pieces += pieces
        show(pieces)

    def html(self) -> str:
        return self._document().html()

    def save(self) -> None:
        """Write the report's files to `out`, and say so. Without `out`, write nothing."""
        self._require_current()
        self._document().save()

    def _document(self) -> Document:
        return Document(self._analysis, [*self._sections.values()] or [Section("Answer", None)])

    def _require_current(self) -> None:
        made_with = [record.settings for record in self.seasons]
        self.settings.require_current([*made_with, self.programme.settings or self.settings])
