"""Choosing rows, splitting seasons, occasion data and the options themselves."""

import inspect
from dataclasses import fields
from datetime import date

import pandas as pd
import pytest

from capmiss_lib.errors import InputError
from capmiss_lib.reading import ReadOptions, animal_table, read_seasons, read_survey, summary

LOG = "year,id,night / 10,a,1 / 10,a,3 / 10,b,2 / 9,a,1 / 9,c,2"


@pytest.mark.parametrize("name", ["season", "Session", "YEAR", "site_id", "eventID", "Area"])
@pytest.mark.parametrize("rest", ["id,night / 1,a,1 / 1,a,2 / 2,a,3", "id,ch / 1,a,10 / 2,b,11"])
def test_pooling_is_a_warning(read, name, rest):
    note = read(f"{name},{rest}").notes[0]
    assert note.is_warning
    assert all(word in note for word in (name, "pooled", "--where", "--by"))


def test_a_log_that_spans_months_is_a_warning(read, noted):
    survey = read("id,date / a,2024-05-01 / a,2024-08-01")
    assert noted(survey, "92 days", "--where", "--by").is_warning


@pytest.mark.parametrize(
    "where", ["year=9", ["Year = 9.0"], {"year": 9}, [{"year": [9]}], [("year", 9)]]
)
def test_where_in_any_form(read, histories, where):
    survey = read(LOG, where=where)
    assert histories(survey) == ["10", "01"]
    assert not any(note.is_warning for note in survey.notes)
    assert survey.source.excluded["line"].tolist() == [2, 3, 4]


def test_where_is_or_within_a_column_and_and_between(read):
    assert read(LOG, where=["id=a", "id=b", "year=10"]).source.ids.tolist() == ["a", "b"]


def test_where_lists_the_values_when_none_matches(refusal):
    assert "'10' and '9'" in refusal(LOG, where="year=11")


def test_where_keeps_recaptures_whose_species_is_not_rewritten(read, histories):
    text = "id,night,species / a,1,vole / b,1,shrew / a,2, / b,2,"
    assert histories(read(text, where="species=vole")) == ["11"]


def test_where_keeps_captures_whose_sex_is_declared_unknown(read, histories):
    text = "id,night,sex / a,1,U / a,2,M / b,1,F"
    assert histories(read(text, where="sex=M", missing="U")) == ["11"]


def test_sessions_that_are_the_occasions_are_not_pooled(read):
    assert not read("id,session / a,1 / a,2", occasion="session").notes


def test_rows_that_where_may_have_lost_draw_a_warning(read, noted):
    survey = read("id,night,site / a,1,N / a,2, / b,2,N", where="site=N")
    assert noted(survey, "line 3", "no 'site'").is_warning
    survey = read("id,night,sex / a,1,F / a,2,M / b,2,F", where="sex=F")
    assert noted(survey, "line 3", "Lost recaptures").is_warning


def test_each_season_has_its_own_k_and_its_own_failure(write):
    seasons = read_seasons(write(LOG + " / 11,d,1 / 11,d,1.5 / ,e,1"), ["YEAR"])
    assert list(seasons) == ["9", "10", "11", "(no year)"]
    assert [seasons[label].occasions for label in ("9", "10")] == [2, 3]
    assert "Line 8" in str(seasons["11"])
    assert "line 9" in str(seasons["(no year)"])
    assert "line 9" in seasons["9"].notes[0]


@pytest.mark.parametrize(
    "labels",
    [
        ["plot 2", "plot 10"],
        ["Spring 2021", "Autumn 2021", "Spring 2022"],
        ["May", "June", "August"],
        ["30/06/2023", "13/01/2024"],
        ["2023/24", "2024/25"],
    ],
)
def test_seasons_are_in_natural_order(labels):
    assert list(read_seasons(pd.DataFrame({"s": labels[::-1], "ch": "11"}), ["s"])) == labels


def test_seasons_by_two_columns_whatever_the_case(write):
    path = write("site,year,ch / b,1,11 / A,2,10 / a,2,01 / A,1,11")
    sizes = {label: survey.n for label, survey in read_seasons(path, ["site", "year"]).items()}
    assert sizes == {"A, 1": 1, "A, 2": 2, "b, 1": 1}


def test_one_seasons_dates_settle_anothers(write):
    path = write("year,id,date / 1,a,01/07/2023 / 1,b,06/06/2023 / 2,a,30/06/2024")
    assert read_seasons(path, "year")["1"].source.occasion_labels == ("2023-06-06", "2023-07-01")


@pytest.mark.parametrize(
    ("text", "nights"),
    [
        ("ch / 11 / 01", "effort / 10 / 20"),
        ("y1,y2 / 1,1 / 0,1", "occasion,effort / 2,20 / 1,10"),
        ("ch / 1.1 / 0.1", "night,effort / 1,10 / 2,0 / 3,20"),
        ("ch / 11 / 01", "date,effort / 2024-06-02,20 / 2024-06-01,10"),
        ("id,date / a,2024-06-14 / a,2024-06-15", "date,effort / 15/6/24,20 / 14/6/24,10"),
    ],
)
def test_occasion_data_is_lined_up(read, write, text, nights):
    survey = read(text, occasion_data=write(nights, "nights.csv"))
    assert survey.occasion_data.to_dict("list") == {"effort": [10, 20]}


def test_occasion_data_is_split_by_season(write):
    nights = pd.DataFrame({"year": [9, 9, 10, 10, 10], "rain": ["y", "n", "n", "n", "y"]})
    seasons = read_seasons(write(LOG), ["year"], occasion_data=nights)
    assert seasons["10"].occasion_data.to_dict("list") == {"rain": ["n", "n", "y"]}


@pytest.mark.parametrize(
    ("nights", "words"),
    [
        ("effort / 1 / 2 / 3", "3 rows for 2 occasions"),
        ("date,effort / 2024-06-14,1 / 2024-06-16,2", "0 rows for occasion '2024-06-15'"),
        ("night,effort / 1,10 / 2,2O", "Line 3"),
    ],
)
def test_occasion_data_that_does_not_fit(refusal, write, nights, words):
    log = "id,date / a,2024-06-14 / a,2024-06-15"
    message = refusal(log, occasion_data=write(nights, "nights.csv"))
    assert "--occasion-data" in message
    assert words in message


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"ocasions": 3}, "Did you mean 'occasions'"),
        ({"occasions": 2.5}, "--occasions takes a positive whole number"),
        ({"occasions": True}, "--occasions takes"),
        ({"where": "year"}, "--where takes COL=VALUE"),
        ({"count": ["a", "b"]}, "--count takes one name"),
        ({"date_order": "uk"}, "--date-order takes"),
        ({"missing": "mas=0"}, "no column 'mas'"),
    ],
)
def test_a_bad_option(options, words):
    with pytest.raises(InputError, match=words):
        read_survey(pd.DataFrame({"ch": ["11"], "mass": [2]}), **options)


def test_every_option_is_in_the_signature_with_its_help():
    options = fields(ReadOptions)
    assert list(inspect.signature(read_survey).parameters)[1:] == [each.name for each in options]
    assert all(each.metadata["help"] in read_survey.__doc__ for each in options)


PLOTS = (
    "plot,tag,date,species,mass / A,a,2024-06-01,vole,20 / A,s,2024-06-02,shrew,8 / "
    "A,a,2024-06-03,vole,21 / B,t,2024-06-05,shrew,7 / B,,2024-06-06,, / C,,2024-06-09,, / "
    "D,d,2024-06-11,vole,19"
)


def test_a_group_with_no_animal_is_an_empty_survey(write, noted):
    where = {"species": "vole", "plot": ["A", "B", "C"]}
    plots = read_seasons(write(PLOTS), ["Plot"], where=where)
    assert [(each.n, each.occasions) for each in plots.values()] == [(1, 3), (0, 2), (0, 1)]
    assert [each.source.group for each in plots.values()] == [{"plot": p} for p in "ABC"]
    assert [each.source.first_day.day for each in plots.values()] == [1, 5, 9]
    for each in plots.values():
        assert each.covariates.dtypes.astype(str).tolist() == ["category", "category", "float64"]
        assert each.source.excluded["line"].tolist() == [3, 5, 6, 7, 8]
        assert bool(noted(each, "no animal")) == (each.n == 0)
        assert len(animal_table(each)) == each.n + 5
        assert summary.as_text(each)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("site,sex,ch / 1,f,110 / 2,m,011", {}),
        ("site,sex,y1,y2,y3 / 1,f,1,1,0 / 2,f,0,0,0", {}),
        ("site,sex,captures / 1,f,2 / 2,m,1", {"occasions": 3}),
    ],
)
def test_an_empty_survey_in_any_layout(write, text, options):
    sites = read_seasons(write(text), ["site"], where="sex=f", **options)
    assert [(each.n, each.occasions) for each in sites.values()] == [(1, 3), (0, 3)]


def test_species_share_the_occasions_of_their_plot(write):
    groups = read_seasons(write(PLOTS), ["species", "plot"], where="species=vole")
    assert {label: each.occasions for label, each in groups.items()} == {"vole, A": 3, "vole, D": 1}
    assert list(groups["vole, A"].source.group.items()) == [("species", "vole"), ("plot", "A")]


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("id,2024-06-02,2024-06-01 / a,1,0 / b,1,1", date(2024, 6, 1)),
        ("id,ch,date / a,01,2024-06-02 / b,11,2024-06-01", date(2024, 6, 1)),
        ("id,night,date / a,2,2024-06-02 / b,1,2024-06-01", date(2024, 6, 1)),
        ("id,date / a,30 Jun / a,1 Jul", None),
        ("id,night / a,1 / a,2", None),
    ],
)
def test_the_first_day(read, text, first):
    assert read(text).source.first_day == first
