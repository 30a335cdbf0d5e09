"""Running chapter 21 on a folder, and writing it there as one page that needs no network."""

import json
import os
import re
from datetime import date
from hashlib import sha256
from importlib.metadata import version
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from docutils.utils.math.latex2mathml import tex2mathml  # type: ignore[import-untyped]
from jinja2 import Environment, FileSystemLoader
from markdown_it import MarkdownIt
from markupsafe import Markup
from mdit_py_plugins.dollarmath import dollarmath_plugin

from capmiss_lib.audit import display
from capmiss_lib.audit.ledger import Ledger
from capmiss_lib.common.bundled import bundled
from capmiss_lib.common.checksum import is_unedited_audit, signed_audit

NOTEBOOK = "21_audit_a_report.ipynb"
_TEMPLATES = [Path(__file__).parent, Path(__file__).parents[1] / "report" / "templates"]
"""The page uses the report's style sheet."""


class Audited(NamedTuple):
    ledger: Ledger
    html: str


def run_notebook(folder: Path) -> Audited:
    """Run the chapter's cells in this process. They are plain Python, and need no kernel."""
    cells = json.loads((bundled("notebooks") / NOTEBOOK).read_bytes())["cells"]
    namespace: dict[str, Any] = {}
    pieces = []
    for cell in cells:
        source, tags = "".join(cell["source"]), cell["metadata"].get("tags", [])
        if cell["cell_type"] == "code":
            with display.collected() as outputs:
                exec(compile(source, NOTEBOOK, "exec"), namespace)
            html = Markup('<div class="code">{}</div>').format(display.code(source))
            html += Markup().join(outputs)
        else:
            html = _typeset(source)
        if "parameters" in tags:
            namespace["folder"] = folder.absolute()
        elif "notebook-only" not in tags:
            pieces.append(html)

    ledger, results = namespace["audit"].ledger, folder / "results.json"
    templates = Environment(loader=FileSystemLoader(_TEMPLATES), autoescape=True)
    page = templates.get_template("audit.html").render(
        name=folder.resolve().name,
        finding=display.finding(ledger),
        pieces=pieces,
        checksum=sha256(results.read_bytes()).hexdigest() if results.is_file() else None,
        version=version("capmiss"),
        today=date.today().isoformat(),
    )
    return Audited(ledger, page)


def save_page(folder: Path, html: str) -> Path:
    """Write audit.html; or, if that name has anything but an unedited audit, audit-2.html, …."""
    choices = (folder / (f"audit-{k}.html" if k > 1 else "audit.html") for k in count(1))
    path = next(each for each in choices if not os.path.lexists(each) or is_unedited_audit(each))
    path.write_bytes(signed_audit(html.encode(errors="replace")))
    return path


def _typeset(markdown: str) -> Markup:
    """A Markdown cell as HTML, with MathML. Its links to other files become plain text."""
    parser = MarkdownIt().enable("table").use(dollarmath_plugin, renderer=_mathml)
    return Markup(parser.render(re.sub(r"\[([^][]*)\]\([^()]*\)", r"\1", markdown)))


def _mathml(tex: str, options: dict[str, Any]) -> str:
    formula, _, number = tex.partition(r"\tag{")
    spaced = formula.replace(r"\log ", r"\,\log\, ")  # Browsers put no space around a function.
    mathml = tex2mathml(spaced, as_block=options["display_mode"])
    return f"{mathml}<span>({number.rstrip().removesuffix('}')})</span>" if number else mathml
