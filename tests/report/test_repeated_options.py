"""A repeated --sheet gives a survey each, and no other option drops a value in silence."""

import json

import pandas as pd
import pytest
from report_support import DATA, capmiss

from capmiss_lib.analysis.settings import Settings
from capmiss_lib.errors import InputError


@pytest.fixture
def book(tmp_path):
    with pd.ExcelWriter(tmp_path / "mice.xlsx") as writer:
        for name, once in (("2023", 20), ("2024", 10), ("2025", 5)):
            frame = pd.DataFrame({"ch": ["10", "01", "11"], "freq": [once, once, 10]})
            frame.to_excel(writer, sheet_name=name, index=False)
    return tmp_path / "mice.xlsx"


@pytest.mark.parametrize("command", [["check"], ["fit", "--model", "1"]])
def test_each_sheet_is_a_survey(book, command):
    outcome = capmiss(*command, book, "--sheet", "2024", "--sheet", "2023", "--json")
    found = [(each["season"], each["n"]) for each in json.loads(outcome.out)["surveys"]]
    assert found == [("2023", 50), ("2024", 30)]


def test_sheets_are_stored_as_they_were_given(book):
    def stored(sheet):
        return Settings.of({"files": book, "model": "1", "sheet": sheet}).parameters()["sheet"]

    assert (stored(["2023"]), stored(["2023", "2024"])) == ("2023", ["2023", "2024"])
    with pytest.raises(InputError, match="twice"):
        stored(["2023", "2023"])


@pytest.mark.parametrize(
    "arguments",
    [
        "check --occasions 19 --occasions 20",
        "fit --model 1 --level 0.9 --level=0.8",
        "plan --model 1 --model length",
        "report --model 1 --out a --out b",
    ],
)
def test_an_option_with_one_value_cannot_be_repeated(arguments):
    command, *flags = arguments.split()
    outcome = capmiss(command, DATA / "example.csv", *flags)
    assert outcome.status == 2
    assert "more than once" in outcome.err
