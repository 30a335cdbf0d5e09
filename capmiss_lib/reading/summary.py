"""What was understood of a file: the content of `capmiss check`."""

from typing import Any

import numpy as np
import pandas as pd

from capmiss_lib.common.arrays import Ints
from capmiss_lib.common.text import listing, printable
from capmiss_lib.survey import Survey
from capmiss_lib.survey.survey import CONTINUOUS

# A wider table of missing values is turned on its side, so that it fits a terminal.
_MOST_ACROSS = 5


def as_dict(survey: Survey) -> dict[str, Any]:
    """The facts, in types that JSON holds."""
    return {
        "n": survey.n,
        "occasions": survey.occasions,
        "frequencies": survey.frequencies.tolist(),
        "missing": {name: int(count) for name, count in survey.covariates.isna().sum().items()},
        "notes": [str(note) for note in survey.notes],
    }


def missing_by_captures(survey: Survey) -> pd.DataFrame:
    """A row for each number of times caught: the `animals`, and how many lack each covariate."""
    return _missing_by(survey, survey.captures).rename_axis("times caught")


def missing_by_first_occasion(survey: Survey) -> pd.DataFrame:
    """The same by occasion of first capture, counting from 1. It is empty for counts alone."""
    if survey.histories is None:
        return missing_by_captures(survey).iloc[:0].rename_axis("first occasion")
    return _missing_by(survey, survey.histories.argmax(axis=1) + 1).rename_axis("first occasion")


def _missing_by(survey: Survey, group: Ints) -> pd.DataFrame:
    table = survey.covariates.isna().groupby(group).sum().reindex(np.unique(group))
    table = table.rename(columns={"animals": "animals (covariate)"})
    table.insert(0, "animals", np.unique(group, return_counts=True)[1])
    return table


def as_text(survey: Survey) -> str:
    """The facts for a person to check."""
    sections = [_facts(survey), _covariates(survey)]
    for table in (missing_by_captures(survey), missing_by_first_occasion(survey)):
        shown = table.loc[:, table.any()]
        if shown.shape[1] > 1:
            wide = shown.shape[1] > _MOST_ACROSS
            body = shown.T.to_string() if wide else shown.reset_index().to_string(index=False)
            sections.append([f"Missing values by {table.index.name}", *_indent(body.split("\n"))])
    if survey.notes:
        sections.append(["Notes", *_indent([note.labelled for note in survey.notes])])
    return printable("\n\n".join("\n".join(section) for section in sections if section))


def _indent(lines: list[str]) -> list[str]:
    return [f"  {line}" for line in lines]


def _facts(survey: Survey) -> list[str]:
    facts = {}
    occasions = str(survey.occasions or CONTINUOUS)
    if source := survey.source:
        used = [f"{_span(columns)} ({role})" for role, columns in source.roles.items()]
        facts = {"File": source.name, "Layout": source.layout, "Columns used": "; ".join(used)}
        if not source.excluded.empty:
            facts["Records left out"] = f"{len(source.excluded):,}"
        occasions += f" ({_span(list(source.occasion_labels))})" * bool(survey.occasions)
    deaths = f", of which {survey.deaths:,} died in the trap" if survey.deaths else ""
    facts["Animals, n"] = f"{survey.n:,}{deaths}"
    facts["Occasions, K"] = occasions
    frequencies = np.trim_zeros(survey.frequencies, "b")
    facts["Caught 1, 2, ... times"] = ", ".join(map(str, frequencies)) or "0"
    if survey.occasion_data is not None:
        facts["Occasion data"] = ", ".join(survey.occasion_data.columns)
    return [f"{name + ':':<24}{value}" for name, value in facts.items()]


def _span(names: list[str]) -> str:
    return ", ".join(names) if len(names) <= 6 else f"{names[0]}, {names[1]}, ..., {names[-1]}"


def _covariates(survey: Survey) -> list[str]:
    lines = []
    for name, values in survey.covariates.items():
        if name in survey.unusable:
            kind = f"cannot be used. {survey.unusable[name]}"
        elif values.isna().all():
            kind = "never recorded"
        elif isinstance(values.dtype, pd.CategoricalDtype):
            kind = f"categories {listing(values.cat.categories)}; {values.isna().sum():,} missing"
        else:
            kind = f"numbers, {values.min():g} to {values.max():g}; {values.isna().sum():,} missing"
        lines.append(f"{name}: {kind}")
    return ["Covariates", *_indent(lines)] if lines else []
