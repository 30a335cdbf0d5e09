"""The files that every report has for programs and spreadsheets."""

import json
import math
from collections.abc import Iterator, Sequence
from importlib.metadata import version
from typing import Any

import pandas as pd

from capmiss_lib.common.text import capitalised, fold
from capmiss_lib.diagnostics.closure import ClosureCheck
from capmiss_lib.diagnostics.frequencies import FitCheck
from capmiss_lib.errors import CapmissError
from capmiss_lib.estimation.averaging import Average
from capmiss_lib.estimation.joint import JointFit
from capmiss_lib.estimation.parameters import finite
from capmiss_lib.estimation.result import Ratio
from capmiss_lib.estimation.single import Fit
from capmiss_lib.estimation.stored import FORMAT
from capmiss_lib.estimation.trend import Trend
from capmiss_lib.reading import animal_table
from capmiss_lib.report.exports import csv_file
from capmiss_lib.report.parameter_file import parameter_text
from capmiss_lib.report.programme import Programme
from capmiss_lib.report.seasons import Season, advice_to_share, checksum, needed_columns, real
from capmiss_lib.report.settings import Settings
from capmiss_lib.report.timeline import timeline
from capmiss_lib.report.words.cautions import joint_warnings, warnings_of
from capmiss_lib.survey import Survey

ALL = "all surveys"
"""The `season` of what concerns a joint fit as a whole."""

_PATHS = ("files", "occasion_data")
_OF_FIT = ["status", "n", "complete", "occasions", "abundance", "se", "lower", "upper"]
_OF_SEASON = ["chao_bound", "fit_p_value", "closure_p_value", "ratio", "ratio_lower", "ratio_upper"]


def files(
    seasons: Sequence[Season], settings: Settings, programme: Programme, more: dict[str, Any]
) -> dict[str, bytes]:
    stored = results(seasons, settings, programme) | more
    return {
        "results.json": f"{json.dumps(stored, indent=2, allow_nan=False)}\n".encode(),
        "summary.csv": csv_file(summary(seasons, settings, programme, stored["fits"])),
        "animals.csv": csv_file(animals(seasons, programme)),
        "parameters.yml": parameter_text(settings).encode(),
    }


def results(seasons: Sequence[Season], settings: Settings, programme: Programme) -> dict[str, Any]:
    fitted = [season for season in seasons if not season.failure]
    warnings = [(ALL, note) for note in joint_warnings(programme)]
    warnings += [(season.label, note) for season in fitted for note in warnings_of(season)]
    failures = [(ALL, m, why) for m, why in programme.fits.items() if isinstance(why, CapmissError)]
    failures += [(s.label, *each) for s in seasons for each in s.failures(settings.model).items()]
    means = [(ALL, programme.average), *((season.label, season.average) for season in seasons)]
    trend = None
    if isinstance(programme.trend, Trend):
        trend = programme.trend._asdict() | {"per": timeline(real(seasons), settings).unit}
    return {
        "format": FORMAT,
        "version": version("capmiss"),
        "inputs": [{"file": p.name, "sha256": checksum(p, seasons)} for p in settings.inputs],
        "parameters": {k: v for k, v in settings.parameters().items() if k not in _PATHS},
        "surveys": [season.stored() for season in seasons],
        "fits": list(_fits(seasons, programme)),
        "joint": programme.fit.to_dict() if programme.fits else None,
        "averages": [m.to_dict() | {"season": s} for s, m in means if isinstance(m, Average)],
        "trend": trend,
        "advice": advice_to_share(seasons) or None,
        "failures": [{"season": s, "model": m, "message": str(why)} for s, m, why in failures],
        "warnings": [
            {"season": label, "message": capitalised(note.message), "code": note.code}
            for label, note in warnings
        ],
        "seasons": [{"season": season.label} | _season_facts(season) for season in fitted],
    }


def _fits(seasons: Sequence[Season], programme: Programme) -> Iterator[dict[str, Any]]:
    """In a joint fit, each season has its own numbers and the model's."""
    joint = programme.fit.to_dict() if programme.fits else {}
    for row in joint.pop("surveys", []):
        complete = _complete(programme.fit, programme.fit.stack.index(row["season"]))
        own = {name: row[name] for name in ("season", *_OF_FIT) if name in row}
        yield joint | own | {"complete": complete, "seed": None}
    for season in seasons:
        for fit in season.fits.values():
            if isinstance(fit, Fit):
                yield fit.to_dict() | {"season": season.label}


def _complete(fit: JointFit, survey: int) -> int:
    return int(fit.design.complete[fit.stack.origin == survey].sum())


def _season_facts(season: Season) -> dict[str, float | None]:
    checks = (season.fit_check, season.closure)
    values = [
        season.fit.chao_bound if season.fits else math.nan,
        *(c.p_value if isinstance(c, FitCheck | ClosureCheck) else math.nan for c in checks),
        *(season.ratio if isinstance(season.ratio, Ratio) else [math.nan] * 3),
    ]
    return dict(zip(_OF_SEASON, map(finite, values), strict=True))


def summary(
    seasons: Sequence[Season], settings: Settings, programme: Programme, fits: list[dict[str, Any]]
) -> pd.DataFrame:
    """A row a season, for the headline. Another model's estimate is only mentioned."""
    complete = {fit["season"]: fit["complete"] for fit in reversed(fits)}
    shared_warnings = joint_warnings(programme)
    rows = []
    for season in seasons:
        model, said = settings.model[0], [str(season.failure)]
        if isinstance(mean := programme.average or season.average, Average):
            model = f"average of {'; '.join(mean.table['model'])}"
        row = {"model": model, "method": settings.method, "level": settings.level}
        row |= season.stored() | {"complete": complete.get(season.label)}
        if not season.failure:
            notes = [*warnings_of(season), *shared_warnings]
            said = [capitalised(note.message) for note in notes]
            row |= _season_facts(season)
        elif stand_in := season.answer:
            said.append(f"The model '{stand_in.model}' gives {stand_in.abundance:.1f}.")
            blank = dict.fromkeys(["complete", "abundance", "se", "lower", "upper"])
            row |= blank | {"model": model, "status": "failed"}
        rows.append(row | {"message": " ".join(said)})
    fixed = ["season", "model", "method", "level", *_OF_FIT, *_OF_SEASON, "message"]
    table = pd.DataFrame(rows)
    table = table.reindex(columns=[*fixed, *table.columns.difference(fixed, sort=False)])
    return table.astype(dict.fromkeys(["n", "complete", "occasions"], "Int64"))


def animals(seasons: Sequence[Season], programme: Programme) -> pd.DataFrame:
    """`animal_table` for every season that was read, and whether each record was complete."""
    parts = []
    for season in seasons:
        if isinstance(season.read, Survey):
            own = {"season": season.label, "file": season.file.name}
            table = animal_table(season.read)
            table = table.rename(columns={c: f"{c} (covariate)" for c in [*own, "complete"]})
            complete = pd.Series(dtype="boolean")
            if not season.failure:
                needed = needed_columns(programme.fit if season.shared else season.fit)
                values = season.read.covariates.rename(columns=fold).reindex(
                    columns=map(fold, needed)
                )
                complete = pd.Series(values.notna().all(axis=1).to_numpy(), dtype="boolean")
            parts.append(table.assign(**own, complete=complete, _path=str(season.file)))
    table = pd.concat(parts, ignore_index=True)
    # A row left out before the file was split is in every season's list, and is of no one season.
    same = ["_path", "lines", "excluded"]
    left_out = table["excluded"].fillna("") != ""
    table.loc[left_out & table.duplicated(same, keep=False), "season"] = None
    table = table[~(left_out & table.duplicated(same))].drop(columns="_path")
    first, last = ["season", "id"], ["complete", "died", "file", "lines", "excluded"]
    return table[[*first, *table.columns.drop(first + last), *last]]
