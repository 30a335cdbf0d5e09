"""Removal logs, two-event studies, and occasions that only the occasion data lists."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import gammaln

import capmiss_lib as cm
from capmiss_lib.analysis.seasons import read_all
from capmiss_lib.analysis.settings import Settings
from capmiss_lib.errors import InputError
from capmiss_lib.reading import animal_table, read_seasons, read_survey

CASES = Path(__file__).parent / "cases"
REMOVAL = {"id": "none", "occasion": "pass"}


def catches(survey):
    return survey.histories.sum(axis=0).tolist()


def codes(survey, severity=None):
    return {note.code for note in survey.notes if severity in (None, note.severity)}


def darroch(n, caught):
    """The size that maximises the full likelihood with a capture probability for each occasion."""
    N = np.arange(n, 3 * n, 0.005)
    binomials = sum(c * np.log(c / N) + (N - c) * np.log(1 - c / N) for c in caught)
    return N[np.argmax(gammaln(N + 1) - gammaln(N - n + 1) + binomials)]


def removals(place="site"):
    return pd.read_csv(CASES / "removal_log.csv").rename(columns={"site": place})


@pytest.mark.parametrize("place", ["site", "reach"])
def test_each_visit_has_the_passes_of_the_occasion_data(place):
    passes = pd.DataFrame({place: [*"aaaBBCC"], "pass": [1, 2, 3, 1, 2, 1, 2]})
    found = read_seasons(removals(place), [place], occasion_data=passes, **REMOVAL)
    assert {label: catches(survey) for label, survey in found.items()} == {
        "A": [20, 10, 5],
        "B": [8, 0],
        "C": [0, 0],
    }
    assert not any(codes(survey, "warning") for survey in found.values())


def test_the_year_of_an_empty_visit_comes_from_its_date():
    log = pd.DataFrame({"date": "2023-06-01", "pass": [1, 1, 2]})
    passes = pd.DataFrame(
        {"date": ["2023-06-01"] * 3 + ["2024-06-01"] * 2, "pass": [1, 2, 3, 1, 2]}
    )
    found = read_seasons(log, ["year"], occasion_data=passes, **REMOVAL)
    assert {label: catches(x) for label, x in found.items()} == {"2023": [2, 1, 0], "2024": [0, 0]}


def test_a_visit_with_fewer_passes_than_others_draws_a_warning():
    found = read_seasons(removals(), ["site"], **REMOVAL)
    assert [codes(survey, "warning") for survey in found.values()] == [set(), {"last_pass"}]


def test_lengths_may_be_missing(read):
    survey = read("pass,length / 1,10 / 1, / 1,12 / 2,9 / 2,", **REMOVAL)
    assert catches(survey) == [3, 2]
    assert survey.covariates["length"].fillna(0).tolist() == [10, 0, 12, 9, 0]
    assert animal_table(survey)["lines"].tolist() == [*"23456"]


def test_a_row_that_may_only_mark_an_empty_pass(read):
    survey = read("pass,length / 1,10 / 1,11 / 2,9 / 3,", **REMOVAL)
    assert codes(survey, "warning") == {"placeholder_rows"}


@pytest.mark.parametrize("name", ["count", "catch", "n"])
def test_catches_by_pass(read, refusal, name):
    text = f"pass,{name} / 1,20 / 2,7 / 3,0"
    assert f"--frequency {name}" in refusal(text, **REMOVAL)
    assert catches(read(text, frequency=name, **REMOVAL)) == [20, 7, 0]


def test_the_refusal_of_a_removal_log_names_its_options(refusal):
    assert "--id none --occasion pass" in refusal("pass,length / 1,10 / 1,12 / 2,9")


JUNE = "id,date / a,2024-06-02 / b,2024-06-02 / a,2024-06-04"


def days(first, last):
    return pd.date_range(first, last).strftime("%Y-%m-%d").tolist()


@pytest.mark.parametrize(
    ("log", "listed", "expected"),
    [
        ("id,night / a,1 / a,2", {"night": [3, 2, 1]}, [1, 1, 0]),
        ("id,night / a,1 / a,2", {"rain": [0, 5, 2]}, [1, 1, 0]),
        ("id,night / a,3 / a,4", {"night": [1, 2, 3, 4]}, [0, 0, 1, 1]),
        ("id,night / a,1 / a,4", {"night": [1, 2, 4]}, [1, 0, 1]),
        ("id,night / a,1 / a,2", {"night": [1, 2, 3, 4], "effort": [9, 9, 0, 9]}, [1, 1, 0]),
        ("id,night / a,wet / b,dry / a,dry", {"night": ["dry", "calm", "wet"]}, [2, 0, 1]),
        (JUNE, {"date": days("2024-06-01", "2024-06-05")}, [0, 2, 0, 1, 0]),
        (JUNE, {"date": ["2024-06-02", "2024-06-04", "2024-06-05", "2024-09-01"]}, [2, 1, 0]),
        (JUNE, {"date": days("2024-01-01", "2024-12-31")}, [2, 1]),
    ],
)
def test_a_log_has_the_occasions_that_are_listed(read, log, listed, expected):
    assert catches(read(log, occasion_data=pd.DataFrame(listed))) == expected


@pytest.mark.parametrize("by", ["session", "month"])
def test_an_empty_date_goes_to_the_survey_that_it_adjoins(by):
    dates = [*days("2024-06-25", "2024-06-27"), *days("2024-07-02", "2024-07-04")]
    log = pd.DataFrame({"id": "a", "session": [1, 1, 2, 2], "date": dates[:2] + dates[4:]})
    nights = pd.DataFrame({"date": dates, "rain": range(6)})
    first, second = read_seasons(log, [by], occasion_data=nights).values()
    assert (catches(first), catches(second)) == ([1, 1, 0], [0, 1, 1])
    assert second.occasion_data["rain"].tolist() == [3, 4, 5]


def test_an_empty_occasion_between_two_surveys_draws_a_warning():
    log = pd.DataFrame({"id": "a", "session": [1, 1, 2, 2], "night": [1, 2, 4, 5]})
    nights = pd.DataFrame({"night": range(1, 6)})
    for survey in read_seasons(log, ["session"], occasion_data=nights).values():
        assert catches(survey) == [1, 1]
        assert "unassigned_occasions" in codes(survey, "warning")


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)])
def test_new_fish_need_no_tag_in_the_last_event(order):
    log = pd.read_csv(CASES / "untagged_last.csv", dtype=str)[order]
    with pytest.raises(InputError, match="--untagged new"):
        read_survey(log, occasion="event")
    survey = read_survey(log, occasion="event", untagged="new")
    assert (survey.frequencies.tolist(), catches(survey)) == ([98, 30], [63, 95])
    assert cm.fit(survey, "time").abundance == pytest.approx(darroch(128, [63, 95]), abs=0.01)
    assert read_survey(log, occasion="event", untagged="omit").n == 63


@pytest.mark.parametrize("code", ["UM", "0"])
def test_a_code_for_the_new_fish_is_asked_about(code):
    log = pd.read_csv(CASES / "untagged_last.csv", dtype=str).replace({"tag": {"-": code}})
    with pytest.raises(InputError, match=f"--missing tag={code} --untagged new"):
        read_survey(log, occasion="event")
    assert read_survey(log, occasion="event", missing=f"tag={code}", untagged="new").n == 128


def test_only_unmarked_animals_of_the_last_occasion_are_new(read):
    text = "tag,night,n / a,1,1 / ,1,1 / a,2, / lost,2,1 / ,2,3"
    survey = read(text, untagged="new", frequency="n")
    assert catches(survey) == [1, 4]
    assert survey.source.excluded["line"].tolist() == [3, 5]


@pytest.mark.parametrize(
    ("nights", "escapes"), [(5, [5, 5, 5]), (5, [1, 2, 3, 4, 5] * 4), (2, [2, 2, 2]), (2, [1, 2])]
)
def test_a_few_escapes_are_only_left_out(nights, escapes):
    rows = [(f"A{k + 4 * night}", night) for night in range(1, nights + 1) for k in range(20)]
    log = pd.DataFrame(rows + [("", night) for night in escapes], columns=["tag", "night"])
    survey = read_survey(log)
    assert (survey.n, len(survey.source.excluded)) == (16 + 4 * nights, len(escapes))
    assert not codes(survey, "warning")


@pytest.mark.parametrize("dated", [False, True])
def test_events_in_files_of_their_own_are_not_fitted_apart(tmp_path, dated):
    log = pd.read_csv(CASES / "untagged_last.csv", dtype=str)
    if dated:
        log["date"] = [f"2024-06-0{1 + row % 3}" for row in range(len(log))]
    for event, rows in log.groupby("event"):
        rows.drop(columns="event").to_csv(tmp_path / f"{event}.csv", index=False)
    with pytest.raises(InputError, match="--occasion event"):
        read_all(Settings.of({"files": sorted(tmp_path.iterdir()), "model": "1"}))


def test_seasons_that_share_their_animals_are_still_surveys(write):
    files = [write("id,night / a,1 / b,1 / c,2 / a,2", f"{year}.csv") for year in (2023, 2024)]
    assert len(read_all(Settings.of({"files": files, "model": "1"}))) == 2
