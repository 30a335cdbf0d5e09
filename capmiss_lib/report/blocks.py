"""The pieces of a report as HTML. Each escapes the text that it is given."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import pandas as pd
from markupsafe import Markup

from capmiss_lib.common.text import capitalised

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Jupyter does not load the report's style sheet, so what must stand out is styled in place.
_CALLOUT = "border-left:5px solid {};background:{};color:#222;padding:0.6em 0.9em;margin:0.8em 0"
_COLOURS = {
    "supported": ("#0072B2", "#EDF5FA"),
    "model_uncertain": ("#E69F00", "#FDF6E5"),
    "unreliable": ("#D55E00", "#FDF1E8"),
}


@dataclass(frozen=True)
class Figure:
    ax: "Axes"
    name: str
    """The name of its files."""
    caption: str
    """As HTML."""


@dataclass(frozen=True)
class SavedTable:
    """A table that is also saved: as it is shown for LaTeX and Word, and as `data` for programs."""

    name: str
    caption: str
    """As plain text."""
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    data: pd.DataFrame
    text: int = 1
    """How many of the first columns hold words."""
    minor: Collection[str] = ()
    """The headings of the columns that a narrow screen moves beneath each row."""
    is_shown: bool = True

    @property
    def html(self) -> Markup:
        return table(self.header, self.rows, self.text, self.minor) + aside(self.caption)

    def of_survey(self, label: str) -> "SavedTable":
        """The same table, with its survey named in the caption and in a last column."""
        data = self.data if "season" in self.data else self.data.assign(season=label)
        return replace(self, caption=f"{label}. {self.caption}", data=data)


Block = Markup | Figure | SavedTable


def box_style(verdict: str) -> str:
    return _CALLOUT.format(*_COLOURS[verdict])


def join(*pieces: str) -> Markup:
    return Markup(" ").join(filter(None, pieces))


def paragraph(*sentences: str) -> Markup:
    text = join(*sentences)
    return Markup("<p>{}</p>").format(text) if text else Markup()


def aside(*sentences: str) -> Markup:
    """A paragraph that a hurried reader can skip."""
    text = paragraph(*sentences)
    return Markup('<div class="aside">{}</div>').format(text) if text else Markup()


def code(text: str) -> Markup:
    return Markup("<code>{}</code>").format(text)


def warning(text: str, lead: str = "Warning") -> Markup:
    html = Markup('<p class="warning" style="{}">{}: {}</p>')
    return html.format(box_style("unreliable"), lead, capitalised(text))


def bullets(items: Iterable[str]) -> Markup:
    listed = Markup().join(Markup("<li>{}</li>").format(item) for item in items)
    return Markup("<ul>{}</ul>").format(listed) if listed else Markup()


def table(
    header: Sequence[str],
    rows: Iterable[Sequence[object]],
    text: int = 1,
    minor: Collection[str] = (),
) -> Markup:
    """The first `text` columns hold words, and the others numbers. See `SavedTable` for `minor`."""

    def cell(tag: str, column: int, content: object) -> Markup:
        classes = [] if column < text else ["number"]
        attributes = Markup(' style="text-align:left"') if column < text else Markup()
        if header and header[column] in minor:
            classes.append("minor")
            attributes += Markup(' data-heading="{}"').format(header[column])
        if classes:
            attributes += Markup(' class="{}"').format(" ".join(classes))
        return Markup("<{0}{1}>{2}</{0}>").format(tag, attributes, content)

    def line(tag: str, cells: Sequence[object]) -> Markup:
        filled = Markup().join(cell(tag, column, each) for column, each in enumerate(cells))
        return Markup("<tr>{}</tr>\n").format(filled)

    head = Markup("<thead>{}</thead>").format(line("th", header)) if header else ""
    body = Markup().join(line("td", row) for row in rows)
    return Markup('<div class="table"><table>{}<tbody>{}</tbody></table></div>').format(head, body)


def facts(pairs: Iterable[tuple[str, object]]) -> Markup:
    return Markup('<div class="facts">{}</div>').format(table((), pairs, text=2))


def plain(content: object) -> str:
    """The text of a cell or a sentence, which may be HTML."""
    return content.striptags() if isinstance(content, Markup) else str(content)
