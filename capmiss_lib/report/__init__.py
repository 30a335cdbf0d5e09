"""The season report: `show_report(analyse(settings))`. Chapter 11 is that line."""

from capmiss_lib.analysis.analysis import analyse
from capmiss_lib.analysis.details import bounded, categories, columns_with_gaps
from capmiss_lib.analysis.settings import Settings
from capmiss_lib.errors import attempt
from capmiss_lib.report.document import show_report
from capmiss_lib.report.former import words
from capmiss_lib.report.former.report import Report
from capmiss_lib.report.former.seasons import fitted_seasons, seasons_of, successive

__all__ = ["Settings", "analyse", "show_report"]
# The rest serve the copies of chapter 11 that earlier releases handed out. See `former`.
__all__ += [
    "Report",
    "attempt",
    "bounded",
    "categories",
    "columns_with_gaps",
    "fitted_seasons",
    "seasons_of",
    "successive",
    "words",
]
