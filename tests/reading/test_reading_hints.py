"""Whoever types what a message offers reaches the right survey, or an honest refusal."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from reading_support import endings, hints

from capmiss_lib.reading import read_survey

CASES = Path(__file__).parent / "cases"


def facts(survey):
    return survey and survey.frequencies.tolist()


SERIES = pd.read_csv(CASES / "many_series.csv")
HOLM = pd.read_csv(CASES / "shared_dates.csv").query("island == 'Holm'")
RIGHT = {
    "untagged_last.csv": ({"occasion": "event"}, [[98, 30], [33, 30]]),
    "removal_log.csv": ({"where": "site=A"}, [[35, 0, 0]]),
    "observer_rows.csv": ({}, [[28, 18]]),
    "missed_code.csv": ({"history": "S1:S3", "frequency": "y"}, [None]),
    "secr_count_one_occasion.rds": ({}, [[22, 13, 17, 5, 2, 4]]),
    "many_series.csv": (
        {},
        [
            np.bincount(SERIES.filter(like=x).sum(axis=1), minlength=4)[1:].tolist()
            for x in "ABCDEF"
        ],
    ),
}


@pytest.mark.parametrize("name", RIGHT)
def test_the_hints_of_a_case_end_at_its_survey(name):
    options, expected = RIGHT[name]
    assert [facts(survey) for _, survey in endings(CASES / name, options)] == expected


def test_no_other_case_is_refused_with_a_hint():
    for path in CASES.iterdir():
        if path.name not in (*RIGHT, "README.md", "removal_passes.csv"):
            assert [options for options, _ in endings(path, {})] == [{}], path.name


@pytest.mark.parametrize(
    ("name", "options", "animals", "occasions"),
    [
        (
            "where_occasions.txt",
            {"id": "column2", "occasion": "column3", "where": "column1=1"},
            36,
            4,
        ),
        ("na_species.csv", {"where": "species=NA"}, 24, 3),
        ("shared_dates.csv", {}, HOLM["id"].nunique(), 4),
    ],
)
def test_the_hint_of_a_warning_settles_it(name, options, animals, occasions):
    notes = read_survey(CASES / name, **options).notes
    (hint,) = hints(" ".join(note for note in notes if note.is_warning))
    survey = read_survey(CASES / name, **options | hint)
    assert (survey.n, survey.occasions) == (animals, occasions)
    assert not any(note.is_warning for note in survey.notes)


def odd_table(rng):
    """A survey in some layout, with unfamiliar names and columns that resemble captures or tags."""
    size, K = rng.choice([30, 80, 200]), rng.integers(2, 7)
    caught = rng.random((size, K)) < rng.uniform(0.2, 0.6)
    caught = caught[caught.any(axis=1)]
    n = len(caught)

    def name(*choices):
        return str(rng.choice(choices))

    tag, time = name("tag", "Tier", "object", "EarL"), name("night", "date", "Nacht", "observer")
    animals = pd.DataFrame({tag: name("", "A") + pd.Series(range(101, 101 + n)).astype(str)})
    decoys = {
        "exposure": rng.integers(0, 2, n),
        "ticks": rng.integers(0, 2, n),
        "girth": rng.normal(150, 25, n).round().astype(int),
        "distance": rng.uniform(0, 5, n).round(2),
        "sex": rng.choice(["f", "m"], n),
    }
    animals = animals.assign(**{x: values for x, values in decoys.items() if rng.random() < 0.5})
    layout = name("log", "long", "wide", "coded", "untagged log")
    if layout in ("wide", "coded"):
        titles = [f"s{k + 1}" for k in range(K)]
        if layout == "wide" and rng.random() < 0.7:
            titles = ["red", "oak", "fen", "ash", "bay", "elm"][:K]
        yes, no = ("1", "0") if layout == "wide" else (name("obs", "R", "7"), name("0", "un", ""))
        table = pd.DataFrame(np.where(caught, yes, no), columns=titles)
        return table.assign(mass=20.5).join(animals), caught
    night, animal = np.nonzero(caught.T if layout != "long" else np.ones((K, n)))
    table = animals.iloc[animal].reset_index(drop=True)
    dated = time == "date" or rng.random() < 0.3
    table[time] = [f"2024-06-{k + 14}" for k in night] if dated else night + 1
    if layout == "long":
        table[name("detected", "seen", "y")] = caught[animal, night] * 1
    if rng.random() < 0.5:
        table["trap"] = np.concatenate([rng.permutation(n)[:m] for m in np.bincount(night)])
    if layout == "untagged log":  # No reading of it is right, once nothing goes with the animal.
        table = table.drop(columns=tag)
        return table.assign(girth=rng.normal(150, 25, len(table)).round()), None
    return table, caught


@pytest.mark.parametrize("seed", range(3))
def test_the_hints_of_random_tables_end_at_their_survey(seed):
    rng, followed = np.random.default_rng(seed), 0
    for _ in range(100):
        table, caught = odd_table(rng)
        right = None if caught is None else np.bincount(caught.sum(axis=1))[1:].tolist()
        for options, survey in endings(table, {}):
            if survey is not None:
                found = np.trim_zeros(survey.frequencies, "b").tolist()
                assert found == right, (options, table.head().to_string())
                followed += bool(options)
    assert followed >= 25
