"""The stack of a joint fit, with each survey's site and time read from its labels and dates."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from capmiss_lib.reading.meanings.series import series_of, value_in
from capmiss_lib.survey.stack import Layout, Stack, by_columns, days_of
from capmiss_lib.survey.survey import Survey, group_of, levels_of


class _Labelled(NamedTuple):
    label: str
    group: Mapping[str, str]
    file_label: str
    days: tuple[date, date] | None
    levels: Mapping[str, tuple[str, ...]]


def stack_of(surveys: Mapping[str, Survey]) -> Stack:
    """Stack the surveys. Their sites and times follow the rule by which a report orders them."""
    stack = Stack.of(surveys)
    labelled = _labelled(stack)
    _, site_columns, time_columns, series = series_of(labelled)
    sites = np.empty((len(labelled), len(site_columns)), dtype=int)
    for index, column in enumerate(site_columns):
        values = [value_in(survey, column) for survey in labelled]
        sites[:, index] = np.unique(values, return_inverse=True)[1]
    times = np.array([series.of_label[label] if series else 0.0 for label in stack.labels])
    return replace(stack, layout=Layout(sites, times, time_columns))


def _labelled(stack: Stack) -> list[_Labelled]:
    columns = by_columns(stack.surveys)
    files = [PurePath(survey.source.name).stem if survey.source else "" for survey in stack.surveys]
    if len(set(files)) == 1 or not all(files):
        files = [""] * len(files)
    return [
        _Labelled(
            label,
            {name: group_of(survey)[name] for name in columns},
            file,
            days_of(survey),
            levels_of(survey),
        )
        for label, survey, file in zip(stack.labels, stack.surveys, files, strict=True)
    ]
