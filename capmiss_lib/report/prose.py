"""The report's sentences, which are the macros in `templates`.

They are written about animals. A report that counts something else has its own word put in.
"""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
from jinja2.ext import Extension
from jinja2.lexer import Token, TokenStream
from markupsafe import Markup

from capmiss_lib.analysis.rules import Caution
from capmiss_lib.common.text import METHOD_NAMES, capitalised, counted, listing, percent
from capmiss_lib.diagnostics.reasons import TITLES
from capmiss_lib.report import blocks, phrases

_QUOTED = r"""(?<!\w)'[^']*'(?!\w) | ‘[^’]*’ | `[^`]*` | "[^"]*" """
_ANIMAL = re.compile(rf"{_QUOTED} | \b(?P<word>[Aa]nimals?)\b(?!\.csv)", re.VERBOSE)
_PHRASES = "number size span growth p_value probability quoted named plural"


class Prose:
    """`prose.checks.closure(…)` calls the macro `closure` of templates/checks.html."""

    def __init__(self, unit: str | None = None) -> None:
        self.unit = unit or "animals"
        self.templates = jinja2.Environment(
            loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            extensions=[_InUnit],
        )
        self.templates.extend(in_unit=self.in_unit)
        self.templates.tests["finite"] = lambda value: value is not None and math.isfinite(value)
        self.templates.globals.update(
            limits=phrases.limits, estimate=phrases.estimate, box_style=blocks.box_style
        )
        self.templates.filters.update(
            {name: getattr(phrases, name) for name in _PHRASES.split()},
            counted=counted,
            listing=listing,
            percent=percent,
            each=_each,
            individuals=self.individuals,
            in_unit=self.in_unit,
            method_name=METHOD_NAMES.get,
            verdict_name=TITLES.get,
        )

    def __getattr__(self, template: str) -> Any:
        return _Macros(self.templates.get_template(f"{template}.html").module)

    def in_unit(self, text: str) -> str:
        """The text with this report's word for "animals". Quoted names are the user's, and stay."""

        def replacement(match: re.Match[str]) -> str:
            word = match["word"]
            if word is None or self.unit == "animals":
                return match[0]
            new = self.unit if word.endswith("s") else "individual"
            return capitalised(new) if word[0].isupper() else new

        return _ANIMAL.sub(replacement, text)

    def individuals(self, count: float) -> str:
        """Such as "1,204 animals"."""
        noun = "animal" if round(count) == 1 else "animals"
        return f"{phrases.number(count)} {self.in_unit(noun)}"

    def warning(self, caution: Caution) -> str:
        """The plain text of a warning."""
        if caution.note is not None:
            return self.in_unit(capitalised(caution.note.message))
        return getattr(self.warnings, caution.code)(**caution.facts).striptags()


@cache
def prose_for(unit: str | None = None) -> Prose:
    """Compiling the templates takes a tenth of a second, so it is done once for each unit."""
    return Prose(unit)


class _Macros:
    """The macros of one template. What each gives is put on one line."""

    def __init__(self, module: object) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Callable[..., Markup]:
        macro = getattr(self._module, name)
        return lambda *args, **options: Markup(" ").join(macro(*args, **options).split())


class _InUnit(Extension):
    """Changes "animals" in a template's own text, and so never in what the user wrote."""

    def filter_stream(self, stream: TokenStream) -> Iterator[Token]:
        in_unit = self.environment.in_unit  # type: ignore[attr-defined]
        for token in stream:
            if token.type == "data":
                # The unit is the user's text, so it is escaped; the template's own is not.
                text = _ANIMAL.sub(lambda match: _escaped(match, in_unit), token.value)
                token = Token(token.lineno, "data", text)
            yield token


def _escaped(match: re.Match[str], in_unit: Callable[[str], str]) -> str:
    return str(Markup.escape(in_unit(match[0]))) if match["word"] else match[0]


def _each(items: Iterable[str], macro: Callable[[str], Markup]) -> list[str]:
    """The distinct texts that a macro gives for the items."""
    return list(dict.fromkeys(macro(item).striptags() for item in items))
