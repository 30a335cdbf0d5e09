"""A section of the report once it is written: its HTML, its drawn figures and its tables."""

import base64
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from markupsafe import Markup

from capmiss_lib.analysis.seasons import Season
from capmiss_lib.errors import CapmissError, as_parameters
from capmiss_lib.report import blocks, exports
from capmiss_lib.report.blocks import Block, Figure, SavedTable
from capmiss_lib.report.contents import WARNINGS, Chapter
from capmiss_lib.report.prose import Prose

SHOWN_WIDTH = 576
_NO_GLYPH = (
    "The figure's font lacks some letters of these labels, and draws a box for each. The tables "
    "have them in full, and the SVG file holds them as text."
)


@dataclass(frozen=True)
class Drawing:
    name: str
    caption: str
    files: Mapping[str, bytes]
    """The figure in each format."""

    @property
    def encoded(self) -> str:
        return base64.b64encode(self.files["png"]).decode()

    @property
    def html(self) -> Markup:
        image = Markup('<img src="data:image/png;base64,{}" alt="{}">')
        image = image.format(self.encoded, blocks.plain(self.caption))
        return Markup("<figure>{}<figcaption>{}</figcaption></figure>").format(image, self.caption)


Piece = Markup | Drawing | SavedTable


@dataclass
class Section:
    title: str
    season: Season | None
    """None for what concerns the whole report."""
    chapter: Chapter | None = None
    pieces: list[Piece] = field(default_factory=list)

    @property
    def is_open(self) -> bool:
        return self.title == WARNINGS

    @property
    def html(self) -> Markup:
        shown = (
            piece if isinstance(piece, Markup) else piece.html for piece in _shown(self.pieces)
        )
        return Markup("\n").join(shown)


def written(say: Prose, content: Iterable[Block], for_print: bool) -> list[Piece]:
    """The blocks, with each figure drawn. Figures `for_print` are drawn in every format."""
    pieces: list[Piece] = []
    for block in content:
        if isinstance(block, Figure):
            files, lacks_letters = exports.figure_files(block, for_print, say.in_unit)
            pieces.append(Drawing(block.name, block.caption, files))
            pieces += [blocks.aside(_NO_GLYPH)] if lacks_letters else []
        elif block:
            pieces.append(block)
    return pieces


def not_done(say: Prose, error: CapmissError) -> Markup:
    return blocks.aside("Not done for this survey.", say.in_unit(str(error)))


def show(pieces: Iterable[Piece]) -> None:
    """Display them in the notebook, where advice names a parameter and not a flag."""
    from IPython.display import display

    for piece in _shown(pieces):
        if isinstance(piece, Drawing):
            display(
                {"image/png": piece.encoded},
                metadata={"image/png": {"width": SHOWN_WIDTH}},
                raw=True,
            )
            html = blocks.aside(piece.caption)
        else:
            html = piece if isinstance(piece, Markup) else piece.html
        # The classes stop Jupyter from reading a $ in a column's name as mathematics.
        wrapped = f'<div class="tex2jax_ignore mathjax_ignore">{as_parameters(str(html))}</div>'
        display({"text/html": wrapped}, raw=True)


def _shown(pieces: Iterable[Piece]) -> list[Piece]:
    return [piece for piece in pieces if not isinstance(piece, SavedTable) or piece.is_shown]
