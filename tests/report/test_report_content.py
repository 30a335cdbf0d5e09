"""What the season notebook's cells write, run here without a kernel."""

import csv
import re

import numpy as np
import pandas as pd
import pytest
from report_support import DATA, contents, run_cells

import capmiss_lib as cm

HOSTILE = ["<script>alert(1)</script>", "$x_$", "{a}", "../x", "=1+1"]


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    return run_cells(tmp_path_factory.mktemp("example"), vector=True, runs=39)


def counts_file(path, groups):
    """`groups` maps a label to how many animals were caught 1, 2, … times."""
    rows = [f"{k},{g}" for g, f in groups.items() for k, n in enumerate(f, 1) for _ in range(n)]
    path.write_text("\n".join(["captures,g", *rows]))
    return {"files": path, "count": "captures", "occasions": 5}


def test_the_answer_comes_first_with_its_warnings(example):
    fit = cm.fit(cm.datasets.example(), "length + fat")
    lower, upper = fit.interval()
    assert f"estimated at {fit.abundance:.0f} animals" in example.answer
    assert f"{lower:.0f} to {upper:.0f}" in example.answer
    assert "Warning: The model does not fit" in example.answer
    assert "Warning: The population may not have been closed" in example.answer
    assert "withheld on purpose" in example.answer
    assert example.results["fits"] == [fit.to_dict() | {"season": "example"}]


def test_both_explanations_of_the_single_captures_stand_beside_the_answer(example):
    assert "catchability, the estimate is 1,484" in example.answer
    assert re.search(r"only once whatever happens, it is 166 \(.*\) or 221", example.answer)
    assert "the estimate is too low; if some" in example.answer
    table = pd.DataFrame(example.results["tables"]["unmeasured"])
    assert table["abundance"].iloc[-1] == pytest.approx(
        (table["weight"] * table["abundance"]).sum()
    )


def test_the_methods_own_up_to_the_failed_checks(example):
    assert "The model did not fit the capture frequencies. The closure test failed." in (
        example.page.text
    )
    assert "doi:10.1111/biom.13334" in example.page.text


def test_the_page_needs_nothing_but_itself(example):
    page = example.page
    assert not {"script", "link", "iframe"} & set(page.tags)
    assert all(source.startswith("data:image/png") for source in page.values("src"))
    assert {link.removeprefix("#") for link in page.values("href")} <= set(page.values("id"))
    assert not re.search(r"\$|\\[a-z]|\bnan\b|\binf\b|Not done", page.text)


def test_every_check_has_its_figure(example):
    names = "missing profile capture-length groups-fat estimators unmeasured fit-check closure"
    figures = [f"figures/{n}.png" for n in [*names.split(), "influence", "not-at-random-length"]]
    assert example.results["figures"] == figures
    assert set(figures) <= set(contents(example.out))
    assert example.page.tags.count("figure") == len(figures)


def test_the_cost_of_dropping_records_is_given(example):
    dropped = cm.fit(cm.datasets.example(), "length + fat", method="cc")
    assert f"Dropping the 44 incomplete records gives {dropped.abundance:.0f}" in example.page.text


def test_animals_csv_traces_each_animal(example):
    animals = pd.read_csv(example.out / "animals.csv")
    assert animals["lines"].tolist() == list(range(2, 153))
    assert animals["complete"].equals(animals["length"].notna())


@pytest.mark.parametrize(
    ("method", "says", "cites", "omits"),
    [
        ("penalised", "The penalty assumes", "Penalized empirical likelihood", "Tapsoba"),
        ("cc", "Warning: The complete-case method dropped 44", "Biometrika 104", "arXiv"),
        ("ipw", "inverse probability weighting", "Tapsoba", "arXiv"),
        ("mi", "multiple imputation", "Tapsoba", "arXiv"),
    ],
)
def test_each_method_is_described_and_credited(method, says, cites, omits, tmp_path):
    report = run_cells(tmp_path, forms=method == "ipw", method=method, runs=19)
    assert says in report.answer
    assert cites in report.page.text
    assert omits not in report.page.text
    assert ("not the method of the headline" in report.page.text) == (method != "penalised")


@pytest.mark.parametrize(
    ("groups", "model", "status", "says"),
    [
        ({"a": [0, 0, 2, 5, 9]}, "1", "boundary", "16 animals, which is just those that were"),
        ({"a": [20, 9, 3], "b": [8]}, "g", "no_finite_estimate", "gives no finite estimate"),
    ],
)
def test_an_unusual_outcome_is_said_plainly(groups, model, status, says, tmp_path):
    survey = counts_file(tmp_path / "s.csv", groups)
    report = run_cells(tmp_path / "out", vector=True, model=model, runs=19, **survey)
    assert report.results["fits"][0]["status"] == status
    assert says in report.answer
    assert "Not done for this survey. The closure test needs" in report.page.text
    assert not re.search(r"\bnan\b|\binf\b|\bNone\b", report.page.text)


def test_no_upper_limit_leads_with_the_lower_one(real_data, tmp_path):
    bears = {"files": real_data / "blackbear.csv", "model": "sex + time + behaviour"}
    report = run_cells(tmp_path, forms=False, vector=True, **bears)
    assert "probably at least 52 animals" in report.answer
    assert "450" not in report.answer


def test_chaos_bound_above_the_interval_warns(tmp_path):
    survey = counts_file(tmp_path / "s.csv", {"a": [60, 8, 4, 6, 20]})
    report = run_cells(tmp_path / "out", model=1, **survey)
    assert "Warning: Chao's lower bound, 323.0, exceeds" in report.answer
    assert "323, or 278 when adjusted for 5 occasions. That is too high" in report.page.text


def test_one_failed_season_leaves_the_others(tmp_path):
    years = {2021: [40, 20, 6], 2022: [160, 80, 24], 2023: [9], 2024: [30, 20, 5]}
    survey = counts_file(tmp_path / "s.csv", years)
    report = run_cells(tmp_path / "out", forms=False, model=1, by="g", **survey)
    summary = pd.read_csv(report.out / "summary.csv", index_col="season")
    assert summary["status"].tolist() == ["ok", "ok", "failed", "ok"]
    assert summary["ratio"].notna().tolist() == [False, True, False, False]
    assert summary["ratio"][2022] == pytest.approx(
        summary["abundance"][2022] / summary["abundance"][2021]
    )
    assert [fit["season"] for fit in report.results["fits"]] == ["2021", "2022", "2024"]
    assert [failure["season"] for failure in report.results["failures"]] == ["2023"]
    assert "No estimate for g 2023: There are no recaptures" in report.answer
    assert "higher in g 2022 than in g 2021" in report.answer


def test_files_of_one_name_are_told_apart(tmp_path):
    files = [tmp_path / year / "mice.csv" for year in ("2024", "2023")]
    for path in files:
        path.parent.mkdir()
        path.write_bytes((DATA / "deermice.csv").read_bytes())
    seasons = run_cells(tmp_path / "out", forms=False, files=files, model=1).results["seasons"]
    assert [season["season"] for season in seasons] == ["2024/mice.csv", "2023/mice.csv"]
    assert seasons[1]["ratio_lower"] < seasons[1]["ratio"] == 1 < seasons[1]["ratio_upper"]


def test_the_skinks_depend_on_the_model(real_data, tmp_path):
    models = ["SVL", "SVL + I(SVL**2)"]
    report = run_cells(
        tmp_path, forms=False, files=real_data / "skink_infra.csv", where="session=7", model=models
    )
    assert "Warning: The choice of model matters" in report.answer
    assert "from 396 to 606" in report.answer
    assert "same 253 complete records, with the others matched on captures" in report.page.text


def test_a_model_that_cannot_be_fitted_is_reported(tmp_path):
    report = run_cells(tmp_path, forms=False, model=["length", "fat + I(2 * fat)", "length + fat"])
    assert [each["model"] for each in report.results["failures"]] == ["fat + I(2 * fat)"]
    assert "could not be fitted" in report.answer
    assert "matched on captures and fat" in report.page.text


@pytest.mark.parametrize("model", ["lenght", ["fat", "lenght"]])
def test_a_mistyped_model_writes_nothing(model, tmp_path):
    with pytest.raises(cm.CapmissError, match="Did you mean 'length'"):
        run_cells(tmp_path, model=model)
    assert not contents(tmp_path)


def test_text_from_a_file_stays_text(tmp_path):
    rng, size = np.random.default_rng(1), 400
    tag, maths, braces, path, formula = HOSTILE
    columns = {
        "captures": 1 + rng.binomial(4, 0.35, size),
        "id": [f"{rng.choice(HOSTILE)} {number}" for number in range(size)],
        braces: rng.choice([tag + maths + path, formula], size),
        maths + tag: np.where(rng.random(size) < 0.2, np.nan, rng.normal(size=size)),
        formula: rng.choice(HOSTILE, size),
    }
    file = tmp_path / "<b>{a}$x_$.csv"
    pd.DataFrame(columns).to_csv(file, index=False)
    models = [f"`{maths}{tag}` + `{formula}`", f"`{formula}`"]
    reading = {"files": file, "count": "captures", "occasions": 5, "by": braces}
    report = run_cells(tmp_path / "out", vector=True, model=models, title=tag, runs=19, **reading)

    assert not report.results["failures"]
    assert not {"script", "b"} & set(report.page.tags)
    assert all(text in report.page.text for text in [*HOSTILE, file.name])
    assert sorted(path.name for path in tmp_path.iterdir()) == [file.name, "out"]
    assert all(
        re.fullmatch(r"(figures/|tables/)?[a-z0-9-]+\.\w+", name) for name in contents(report.out)
    )
    for name in ("animals.csv", "summary.csv"):
        with (report.out / name).open(encoding="utf-8-sig") as table:
            cells = [cell for row in csv.reader(table) for cell in row]
        assert f"'{formula}" in cells
        assert not [cell for cell in cells if cell.startswith(("=", "+", "@"))]
