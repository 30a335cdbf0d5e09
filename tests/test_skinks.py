"""The skinks, as `cm.datasets` finds and reads them. Nothing here reaches the network."""

import pandas as pd
import pytest

import capmiss_lib as cm
from capmiss_lib import datasets


def records(survey):
    histories = pd.DataFrame(survey.histories, survey.source.ids)
    return histories.assign(SVL=survey.covariates["SVL"].to_numpy()).sort_index()


@pytest.mark.parametrize("session", [6, 7])
def test_each_skink_is_as_in_a_copy_converted_separately(real_data, session):
    copy = cm.read_survey(real_data / "skink_infra.csv", where=f"session={session}")
    pd.testing.assert_frame_equal(records(datasets.skinks(session)), records(copy))


def test_november_is_the_default(real_data):
    fit = cm.fit(datasets.skinks(), "SVL")
    assert (fit.abundance, *fit.interval()) == pytest.approx((396.24, 348.86, 483.55), rel=2e-4)
    assert not any(note.is_warning for note in fit.notes)


def test_no_skink_changed_grids(real_data):
    grids = datasets.skink_log().groupby("id")["grid"]
    assert grids.nunique().max() == 1 and set(grids.first()) == {"east", "west"}


@pytest.mark.parametrize("session", [5, "7", None])
def test_another_session_is_refused(session):
    with pytest.raises(cm.CapmissError, match="6 or 7"):
        datasets.skinks(session)


def test_the_file_is_downloaded_once(real_data, served):
    served.write_bytes((real_data / "skink.RData").read_bytes())
    assert datasets.skinks().n == 278
    served.unlink()
    assert datasets.skinks(6).n == 163


@pytest.mark.parametrize("content", [None, b"another file"])
def test_a_failed_download_says_where_to_put_the_file(served, tmp_path, content):
    if content:
        served.write_bytes(content)
    with pytest.raises(cm.CapmissError, match="CAPMISS_DATA") as caught:
        datasets.skinks()
    assert str(tmp_path / "cache" / "skink.RData") in str(caught.value)
    assert not (tmp_path / "cache" / "skink.RData").exists()


def test_a_different_local_file_is_refused_and_kept(served, tmp_path, monkeypatch):
    monkeypatch.setenv("CAPMISS_DATA", str(tmp_path))
    (tmp_path / "skink.RData").write_bytes(b"another file")
    with pytest.raises(cm.CapmissError, match="checksum differs"):
        datasets.skinks()
    assert (tmp_path / "skink.RData").read_bytes() == b"another file"
