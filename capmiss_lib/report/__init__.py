"""What the season notebook needs besides the statistics: its settings, wording and files."""

from capmiss_lib.errors import attempt
from capmiss_lib.report import words
from capmiss_lib.report.document import Report
from capmiss_lib.report.seasons import (
    bounded,
    categories,
    columns_with_gaps,
    fitted_seasons,
    seasons_of,
    successive,
)
from capmiss_lib.report.settings import Settings

__all__ = [
    "Report",
    "Settings",
    "attempt",
    "bounded",
    "categories",
    "columns_with_gaps",
    "fitted_seasons",
    "seasons_of",
    "successive",
    "words",
]
