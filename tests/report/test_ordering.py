"""Which labels put surveys in order of time, and which leave the order in doubt."""

from pathlib import Path

import pytest

from capmiss_lib.analysis.ordering import order_surveys
from capmiss_lib.analysis.outcome import Outcome
from capmiss_lib.analysis.seasons import Season


def ordering(columns, labels):
    """Of surveys that are given latest first. With no column, each is a file."""
    seasons = []
    for label in reversed(labels):
        group = dict(zip(columns, label.split("|"), strict=False))
        seasons.append(
            Season(label, Path(label), Outcome.skipped("unread"), group, "" if columns else label)
        )
    return order_surveys(seasons)


@pytest.mark.parametrize(
    ("columns", "labels", "steps", "unit"),
    [
        (["g"], "2019;2020;2023", [1, 3], "g"),
        (["season"], "2010/11;2011/12;2013/14", [1, 2], "year"),
        (["session"], "202311;202312;202401", [1, 1], "month"),
        (["session"], "2023-11;2024-01;2024-02", [2, 1], "month"),
        (["when"], "Nov 2023;Dec 2023;Feb 2024", [1, 2], "month"),
        (["period"], "11/2023;12/2023;01/2024", [1, 1], "month"),
        (["month"], "Nov-23;Dec-23;Jan-24", [1, 1], "month"),
        (["eventID"], "MAM.X.2014.06;MAM.X.2014.07;MAM.X.2014.10", [1, 3], "month"),
        (["visit"], "2023-12-02;2024-01-01;2024-03-01", [1, 2], "30 days"),
        (["month"], "April;May;August", [1, 3], "month"),
        (["month"], "4;5;8", [1, 3], "month"),
        (["year"], "2021.0;2022.0;2024.0", [1, 2], "year"),
        (["period"], "-2;0;1", [2, 1], "period"),
        (["session"], "2;9;10", [7, 1], "session"),
        (["trapSession"], "S2;S9;S10", [7, 1], "session"),
        (["x"], "trip one;trip two;trip three", [1, 1], "trip"),
        (["session"], "2311;2312;2401", [1, 1], "survey"),
        (["week"], "202351;202352;202401", [1, 1], "survey"),
        (["season"], "spring;summer;autumn", [1, 1], "survey"),
        (["treatment"], "before;during;after", [1, 1], "survey"),
        (["year", "month"], "2023|Nov;2023|Dec;2024|Feb", [1, 2], "month"),
        (["year", "session"], "2023|1;2023|2;2024|1", [1, 1], "survey"),
        (["year", "site"], "2021|a;2022|a;2024|a", [1, 2], "year"),
        ([], "mice_2021;mice_2022;mice_2024", [1, 2], "year"),
    ],
)
def test_labels_whose_order_is_certain(columns, labels, steps, unit):
    labels = labels.split(";")
    found = ordering(columns, labels)
    first, second, third = (found.times.of_label[label] for label in labels)
    assert [season.label for season in found.seasons] == labels
    assert [second - first, third - second] == pytest.approx(steps)
    assert found.times.unit == unit


@pytest.mark.parametrize(
    ("column", "labels"),
    [
        ("month", "Nov;Dec;Jan;Feb"),
        ("month", "11;12;1;2"),
        ("month", "April;October"),
        ("week", "51;52;1"),
        ("year", "98;99;00"),
        ("season", "autumn;winter;spring"),
        ("season", "autumn 2023;spring 2023;autumn 2024"),
        ("season", "wet;dry;cold"),
        ("survey", "A;B;C"),
        ("session", "01/02/2024;02/01/2024;03/01/2024"),
    ],
)
def test_times_whose_order_is_in_doubt(column, labels):
    found = ordering([column], labels.split(";"))
    assert (found.basis, found.successive, found.latest) == ("unknown_order", [], [])


@pytest.mark.parametrize(
    ("columns", "labels"),
    [
        (["strip"], "1;2;3"),
        (["plot"], "2001;2002;2003"),
        (["survey"], "north;south;east"),
        (["daycare"], "1;2;3"),
        ([], "plot1;plot2;plot3"),
        ([], "oak_2021;ash_2021;elm_2022"),
        ([], "a;b;c"),
    ],
)
def test_surveys_that_are_no_series_in_time(columns, labels):
    assert ordering(columns, labels.split(";")).basis == "not_times"


def test_places_in_one_month_are_of_one_time():
    found = ordering(["site", "month"], ["a|Nov", "b|Nov", "c|Nov"])
    assert (found.basis, len(found.latest)) == ("not_times", 3)
