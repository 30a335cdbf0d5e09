"""The files in cases/, and others of the same kinds, give the right value or name the cause."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rdata

import capmiss_lib as cm
from capmiss_lib.analysis.ordering import order_surveys
from capmiss_lib.analysis.seasons import seasons_in
from capmiss_lib.analysis.settings import Settings
from capmiss_lib.errors import InputError, ModelError
from capmiss_lib.reading import read_seasons, read_survey

CASES = Path(__file__).parent / "cases"
SESSION_ONE = {"id": "column2", "occasion": "column3", "where": "column1=1"}
OBSERVERS = {"id": "object", "occasion": "observer", "where": "detected=1"}
MISSED = {"history": "S1:S3", "frequency": "y", "caught": "obs"}


def codes(result, severity=None):
    return {note.code for note in result.notes if severity in (None, note.severity)}


def catches(survey):
    return survey.histories.sum(axis=0).tolist()


@pytest.mark.parametrize(
    ("name", "options", "frequencies", "warnings"),
    [
        ("secr_telemetry.rds", {}, [39, 18, 8, 0, 0], set()),
        ("secr_usage_closed.rds", {}, [27, 20, 2, 0], set()),
        ("xtabs_transposed.rds", {}, [50, 58, 72, 34, 12], set()),
        ("observer_rows.csv", OBSERVERS, [28, 18], set()),
        ("missed_code.csv", MISSED, [227, 123, 32], {"pooled"}),
        ("na_species.csv", {}, [31, 22, 4], {"code_na"}),
        ("where_occasions.txt", SESSION_ONE | {"occasions": 4}, [17, 15, 4, 0], set()),
        ("shared_dates.csv", {}, [32, 27, 12, 5], {"pooled"}),
        ("session_occasion.csv", {}, [25, 17, 10, 0], set()),
        ("array_order.rda", {"sheet": "study$y3d"}, [17, 16, 10, 1, 0], {"array_order"}),
        ("array_order.rda", {"names": "animal,trap,occasion"}, [17, 16, 10, 1, 0], set()),
        ("hidden_table.RData", {}, [17, 16, 10, 1, 0], set()),
        ("study_year.csv", {}, [22, 16, 2], set()),
    ],
)
def test_a_case_is_read_right(name, options, frequencies, warnings):
    survey = read_survey(CASES / name, **options)
    assert survey.frequencies.tolist() == frequencies
    assert codes(survey, "warning") == warnings


@pytest.mark.parametrize(
    ("name", "says", "never"),
    [
        ("secr_resight.rds", "mark-resight", "--"),
        ("secr_count_one_occasion.rds", "--occasions continuous", "--history"),
        ("observer_rows.csv", "--id object --occasion observer --where detected=1", "--history"),
        ("one_bad_byte.csv", "UTF-8.*--encoding", "--history"),
        ("side_blocks.xlsx", "block of columns.*Stack", "--"),
        ("many_series.csv", "A1:A3.*B1:B3.*C1:C3.*D1:D3.*E1:E3.*F1:F3", "more"),
        ("missed_code.csv", "--count COL.*--history COL.*--id COL", "--caught"),
    ],
)
def test_a_case_is_refused_with_its_cause(name, says, never):
    with pytest.raises(InputError, match=says) as refusal:
        read_survey(CASES / name)
    assert never not in str(refusal.value)


def test_a_capthist_says_which_occasions_were_not_trapping():
    for name in ("secr_telemetry.rds", "secr_usage_closed.rds"):
        assert "no_trapping" in codes(read_survey(CASES / name))


def test_the_traps_set_are_the_effort():
    survey = read_survey(CASES / "secr_usage_uneven.rds")
    with pytest.warns(UserWarning, match="Missing constructor"):
        found = rdata.read_rds(
            CASES / "secr_usage_uneven.rds",
            constructor_dict={"traps": lambda _, at: at, "capthist": lambda _, at: at},
        )
    assert survey.occasion_data["effort"].tolist() == found["traps"]["usage"].sum(axis=0).tolist()
    ignored = [
        "effort_ignored" in codes(cm.fit(survey, x), "warning") for x in ("1", "log(effort)")
    ]
    assert ignored == [True, False]
    rain = pd.DataFrame({"rain": range(5)})
    both = read_survey(CASES / "secr_usage_uneven.rds", occasion_data=rain)
    assert list(both.occasion_data) == ["rain", "effort"]


def test_a_session_with_no_capture_is_a_survey():
    sessions = read_seasons(CASES / "secr_empty_session.rds", ["session"])
    found = {label: (survey.n, survey.occasions) for label, survey in sessions.items()}
    assert found == {"a": (65, 5), "b": (0, 5), "c": (77, 5)}


def test_counts_on_one_occasion_are_detections():
    survey = read_survey(CASES / "secr_count_one_occasion.rds", occasions="continuous")
    assert (survey.n, survey.captures.sum(), survey.notes) == (63, 153, ())


@pytest.mark.parametrize("as_frame", [False, True])
def test_an_ordered_factor_orders_the_occasions(as_frame):
    path = CASES / "ordered_factor.rds"
    fit = cm.fit(read_survey(rdata.read_rds(path) if as_frame else path), "behaviour")
    assert [fit.abundance, *fit.interval()] == pytest.approx([306, 265, 395], abs=0.6)


@pytest.mark.parametrize(
    ("levels", "ordered", "expected"),
    [
        (["wet", "dry", "calm"], False, [1, 2, 3]),
        (["30", "31", "1"], True, [1, 2, 3]),
        (["Dec 30", "Dec 31", "Jan 1"], True, [1, 2, 3]),
        (["1", "10", "2"], True, [1, 3, 2]),
        (["wet", "dry", "calm", "cold"], True, [1, 2, 3, 0]),
        (["wet", "dry", "calm", "cold"], False, [1, 2, 3]),
    ],
)
def test_levels_of_other_kinds(levels, ordered, expected):
    night = pd.Categorical.from_codes([2, 1, 0, 2, 1, 2], levels, ordered=ordered)
    assert catches(read_survey(pd.DataFrame({"id": [*"aaabbc"], "night": night}))) == expected


def test_words_in_no_known_order_draw_a_warning(read):
    survey = read("id,night / a,wet / a,dry / a,calm / b,wet")
    assert codes(survey, "warning") == {"occasion_order"}


def test_an_ordered_factor_orders_the_surveys():
    levels = ["wet", "flood", "dry"]
    frame = pd.DataFrame({"season": pd.Categorical(levels[::-1], levels, ordered=True), "ch": "11"})
    settings = Settings.of({"files": __file__, "model": "1"})
    found = order_surveys(seasons_in(read_seasons(frame, ["season"]), Path(__file__), settings))
    assert (found.basis, [season.label for season in found.seasons]) == ("levels", levels)
    assert len(found.successive) == 2


def saved_array(path, cells, titles=None):
    """An R array whose dimensions have these names, in the text form of R's serialisation."""

    def strings(texts):
        return [16, len(texts), *(x for text in texts for x in (9, len(text), text))]

    def attribute(name, value):
        return [1026, 1, 9, len(name), name, *value]

    attributes = attribute("dim", [13, cells.ndim, *cells.shape])
    if titles:
        along = [x for size in cells.shape for x in strings([str(k + 1) for k in range(size)])]
        named = [531, cells.ndim, *along, *attribute("names", strings(titles)), 254]
        attributes += attribute("dimnames", named)
    values = [525, cells.size, *cells.ravel(order="F").astype(int)]
    words = ["A", 2, 263168, 131840, *values, *attributes, 254]
    path.write_bytes("".join(f"{word}\n" for word in words).encode())
    return path


DETECTIONS = np.random.default_rng(1).random((30, 4, 6)) < 0.2


@pytest.mark.parametrize("axes", [(0, 1, 2), (0, 2, 1), (1, 2, 0), (2, 0, 1)])
def test_an_array_is_read_by_the_names_of_its_dimensions(tmp_path, axes):
    titles = np.array(["individual", "night", "detector"])[list(axes)].tolist()
    survey = read_survey(saved_array(tmp_path / "a.rds", DETECTIONS.transpose(axes), titles))
    assert catches(survey) == DETECTIONS.any(axis=2).sum(axis=0).tolist()
    assert not codes(survey, "warning")


def test_an_array_that_could_go_either_way_is_asked_about(tmp_path):
    with pytest.raises(InputError, match="--names animal,occasion,trap or --names animal,trap"):
        read_survey(saved_array(tmp_path / "a.rds", DETECTIONS))


def test_traps_are_not_occasions(tmp_path):
    with pytest.raises(InputError, match="traps"):
        read_survey(saved_array(tmp_path / "a.rds", DETECTIONS.any(axis=1), ["id", "trap"]))


@pytest.mark.parametrize("header", [True, False])
def test_a_transposed_table_without_names_is_refused(refusal, header):
    caught = DETECTIONS.any(axis=2)
    frame = pd.DataFrame(caught[caught.any(axis=1)].T * 1).add_prefix("V")
    assert "Transpose" in refusal(frame.to_csv(index=False, header=header).encode())


def test_a_species_called_na_can_be_kept():
    found = read_seasons(CASES / "na_species.csv", ["species"], not_missing="species=NA")
    assert {label: survey.n for label, survey in found.items()} == {"DO": 33, "NA": 24}
    assert not any(codes(survey, "warning") for survey in found.values())
    pooled = read_survey(CASES / "na_species.csv", not_missing="species=NA")
    assert codes(pooled, "warning") == {"pooled"}
    assert pooled.covariates["species"].value_counts().to_dict() == {"DO": 33, "NA": 24}


def test_na_among_other_labels_is_not_recorded(read):
    assert not read("ch,species / 11,PEMA / 10,NA").notes


def test_the_one_other_code_in_strings_means_not_caught(read, refusal, histories):
    assert "--caught CODES" in refusal("ch / PAP / APP")
    assert histories(read("ch / PAP / APP", caught="P")) == ["101", "011"]


def test_places_with_their_own_series_of_tags_are_not_pooled_in_silence():
    log = pd.read_csv(CASES / "shared_dates.csv").rename(columns={"island": "Insel"})
    assert codes(read_survey(log), "warning") == {"pooled"}


def test_a_refusal_of_a_split_date_quotes_its_cells():
    log = pd.read_csv(CASES / "study_year.csv").drop(columns="capture_date")
    with pytest.raises(InputError, match=r"'20' in column.*'5' in.*'8' in 'sampling.year'"):
        read_survey(log)


@pytest.mark.parametrize(
    "content",
    [
        "tag,date,tag,date / a,1/6/24,c,2/6/24 / b,1/6/24,a,2/6/24 / c,1/6/24,d,2/6/24",
        "day 1,day 2 / a,c / b,a / c,f / d,b / e,",
    ],
)
def test_other_blocks_side_by_side(refusal, content):
    assert "Stack the blocks" in refusal(content)


def test_more_series_than_are_shown_are_counted(refusal):
    header = ",".join(f"{letter}{k}" for letter in "abcdefghijklmno" for k in (1, 2))
    assert "3 more" in refusal(f"{header} / {','.join('10' * 15)} / {','.join('01' * 15)}")


def test_the_terms_time_and_behaviour_beside_columns_of_those_names():
    log = pd.read_csv(CASES / "time_column.csv").assign(behaviour="calm")
    survey, plain = read_survey(log), read_survey(log[["tag", "date"]])
    with pytest.raises(ModelError, match=r"time\(\)"):
        cm.fit(survey, "time")
    for term in ("time", "behaviour"):
        assert cm.fit(survey, f"{term}()").abundance == cm.fit(plain, term).abundance
    for each, terms in ((survey, {"time()", "behaviour()"}), (plain, {"time", "behaviour"})):
        assert terms <= set(cm.assess(each, ["1"], runs=0).table["model"])
