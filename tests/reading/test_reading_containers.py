"""One survey, saved in every way."""

import datetime as dt
import gzip
import hashlib
import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest
import rdata
import xlwt

from capmiss_lib.errors import InputError
from capmiss_lib.reading import read_survey

CSV = "id,ch,mass,côté\na,110,21.5,é\nb,010,,é\nc,101,19,ü\n"
ROWS = [
    ["id", "ch", "mass", "côté"],
    ["a", "110", 21.5, "é"],
    ["b", "010", None, "é"],
    ["c", "101", 19, "ü"],
]
FRAME = pd.DataFrame(ROWS[1:], columns=ROWS[0])


@pytest.fixture
def check(histories):
    def check(survey):
        assert histories(survey) == ["110", "010", "101"]
        assert survey.source.ids.tolist() == ["a", "b", "c"]
        np.testing.assert_array_equal(survey.covariates["mass"], [21.5, np.nan, 19])
        assert survey.covariates["côté"].tolist() == ["é", "é", "ü"]
        assert list(survey.covariates) == ["mass", "côté"]

    return check


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(read, check, encoding, line_end):
    check(read(CSV.replace("\n", line_end).encode(encoding)))


@pytest.mark.parametrize(
    "text",
    [
        CSV.replace(",", "\t"),
        CSV.replace(",", "|"),
        CSV.replace(",", ", "),
        CSV.replace(",", ";").replace(".", ","),
        CSV.replace(",,", ",NA,").replace(",", "   "),
        CSV.replace("\n", ",,\n"),
        CSV.replace("\n", "\n\n,,,\n"),
        "sep=;\n" + CSV.replace(",", ";"),
        "Wood mice, June 2024\n\n" + CSV,
        "Site,North wood\nDate,2024-06-01\nCaptures,5\n" + CSV,
        "Animal,,Measures,\n" + CSV,
        "# Made by a script\n" + CSV,
        "# " + CSV,
        f"```csv\n{CSV}```\n",
        CSV.replace("\n", "\n,,(g),\n", 1),
        '"id" "ch" "mass" "côté"\n"1" a 110 21.5 é\n"2" b 010 NA é\n"3" c 101 19 ü\n',
        FRAME.to_csv(),
    ],
)
def test_text_as_people_save_it(read, check, text):
    check(read(text.encode()))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", ["no data"]),
        ("id,ch", ["no rows"]),
        (b"%PDF-1.7\n", ["not a table"]),
        (b"\x89PNG\r\n\x1a\n\0\0\0\r", ["not a table"]),
        (b"PK\x03\x04 cut short", ["damaged"]),
        (gzip.compress(CSV.encode(), mtime=0)[:-9], ["damaged"]),
        (b"RDX3\nX\n\0\0\0\3", ["damaged"]),
        (CSV.replace("b", "\0"), ["Line 3", "NUL"]),
        ("id,ch,mass / a,110,21,5 / b,010,19", ["Line 2", "more fields"]),
        ("id,ch,mass / a,110,21,5 / b,010,19,5", ["Line 2", "more fields"]),
        ("id ch sex mass / a 110 M 21 / b 010 19", ["line 3", "NA"]),
        ('id,ch,note / a,110,"torn / b,010, / c,101,', ["line 2", "quotation mark"]),
        ('id,ch,note / a,110," / b,010," / c,101,', ["line 2", "quotation mark"]),
    ],
)
def test_a_broken_file_is_refused(refusal, content, words):
    message = refusal(content)
    assert message.startswith("survey.csv: ")
    assert all(word in message for word in words), message


def test_a_missing_file_and_a_folder(tmp_path):
    with pytest.raises(InputError, match="no file"):
        read_survey(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="folder"):
        read_survey(tmp_path)


def test_lines_are_the_files_own(read, noted):
    survey = read('Mice /  / id,ch,note / a,110,"torn, / left ear" /  / b,010 / c,101,')
    assert survey.source.lines.tolist() == [4, 7, 8]
    assert noted(survey, "fewer than 3 fields on line 7")


def test_rows_of_other_widths_far_down_a_long_file(read, noted):
    rows = [f"t{k},011,{k % 3}" for k in range(1000)]
    survey = read(" / ".join(["id,ch,x", *rows, "# remark", "short,110", 'q,101,"1",']))
    assert survey.source.lines[-3:].tolist() == [1001, 1003, 1004]
    assert survey.covariates["x"].fillna(-1).tolist()[-4:] == [2, 0, -1, 1]
    assert noted(survey, "comment on line 1002")


@pytest.mark.parametrize("label", ["Ñ", "é", "×", "°C", "Étang"])
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16-le", "utf-16-be", "utf-32"])
def test_a_table_that_is_unlike_prose_is_not_garbled(read, label, encoding):
    for rows in (1, 5, 40):
        survey = read(("ch;kind\n" + f"011;{label}\n" * rows).encode(encoding))
        assert survey.covariates["kind"].tolist() == [label] * rows
        assert ("encoding" in {note.code for note in survey.notes}) == (encoding != "utf-8")


@pytest.mark.parametrize(
    ("label", "encoding"), [("Łąka", "windows-1250"), ("池", "shift_jis"), ("côté", "mac-roman")]
)
def test_another_code_page_is_named(read, label, encoding):
    survey = read(f"ch,kind\n011,{label}\n".encode(encoding), encoding=encoding)
    assert survey.covariates["kind"].tolist() == [label]


@pytest.mark.parametrize("encoding", ["klingon", "hex"])
def test_an_unknown_encoding_is_refused(refusal, encoding):
    assert "--encoding takes" in refusal(CSV, encoding=encoding)


def test_compressed_text_and_its_checksum(read, check):
    packed = gzip.compress(CSV.encode(), mtime=0)
    survey = read(packed, "survey.csv.gz")
    check(survey)
    assert survey.source.sha256 == hashlib.sha256(packed).hexdigest()


@pytest.mark.parametrize("suffix", ["xlsx", "ods"])
def test_spreadsheets(tmp_path, check, suffix):
    FRAME.to_excel(tmp_path / f"survey.{suffix}", index=False, startrow=2, startcol=1)
    survey = read_survey(tmp_path / f"survey.{suffix}")
    check(survey)
    assert survey.describe_animal(0) == "animal a (row 4)"


def test_xls(tmp_path, check):
    book = xlwt.Workbook()
    sheet = book.add_sheet("mice")
    for (row, column), cell in np.ndenumerate(np.array(ROWS, dtype=object)):
        sheet.write(row, column, cell)
    book.save(tmp_path / "survey.xls")
    check(read_survey(tmp_path / "survey.xls"))
    damaged = bytearray((tmp_path / "survey.xls").read_bytes())
    damaged[44:80] = b"\x7f" * 36  # The sizes and places of its tables of sectors.
    (tmp_path / "survey.xls").write_bytes(damaged)
    with pytest.raises(InputError, match="damaged"):
        read_survey(tmp_path / "survey.xls")


def test_the_sheet_is_found_or_asked_for(tmp_path, check, noted):
    notes = [["Notes"], ["Mass is in grams"]]
    survey = read_survey(workbook(tmp_path / "a.xlsx", notes=notes, mice=ROWS, empty=[]))
    check(survey)
    assert noted(survey, "only 'mice'")
    path = workbook(tmp_path / "b.xlsx", June=ROWS[:2], July=ROWS)
    with pytest.raises(InputError, match=r"'June' and 'July'.*--sheet"):
        read_survey(path)
    check(read_survey(path, sheet="july"))


def test_merged_cells_and_typed_dates(tmp_path, histories):
    rows = [["date", "tag"], [dt.date(2024, 6, 1), 7], [None, 8], [dt.datetime(2024, 6, 2, 9), 7]]
    book = openpyxl.load_workbook(workbook(tmp_path / "log.xlsx", log=rows))
    book.active.merge_cells("A2:A3")
    book.save(tmp_path / "log.xlsx")
    assert histories(read_survey(tmp_path / "log.xlsx")) == ["11", "10"]


def test_r_files(tmp_path, check):
    frame = FRAME.astype({"id": object, "ch": object, "côté": "category"})
    rdata.write_rds(tmp_path / "survey.rds", frame)
    check(read_survey(tmp_path / "survey.rds"))
    rdata.write_rda(tmp_path / "survey.RData", {"k": 3, "mice": frame})
    check(read_survey(tmp_path / "survey.RData"))


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        FRAME.convert_dtypes(),
        FRAME.astype(object),
        FRAME.astype({"ch": "category", "mass": "float32"}),
        FRAME.set_index("id"),
        FRAME.set_index("id", drop=False),
        FRAME.set_index(["id", "ch"]),
        FRAME.set_axis([9, 9, 2]),
    ],
)
def test_dataframes(check, frame):
    before = frame.copy()
    check(read_survey(frame))
    pd.testing.assert_frame_equal(frame, before)


def test_dataframe_values_are_kept_exactly(histories):
    mass = np.random.default_rng(1).normal(size=3) * [1e-9, 1, 1e20]
    frame = pd.DataFrame(np.eye(3, dtype=bool)).assign(x=mass, plot=pd.Categorical([1, 2, 10]))
    survey = read_survey(frame)
    assert histories(survey) == ["100", "010", "001"]
    assert survey.covariates["x"].tolist() == mass.tolist()
    assert survey.covariates["plot"].cat.categories.tolist() == ["1", "2", "10"]


def test_heavy_readers_are_loaded_only_when_needed():
    code = "import sys, capmiss_lib.datasets as d; d.example(); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"rdata", "xarray", "pooch", "python_calamine"} & set(loaded.stdout.split())
