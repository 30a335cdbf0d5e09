"""The report's page on a phone, on a laptop and in print."""

import contextlib
import io
from unittest import mock

import matplotlib as mpl
import pytest

from capmiss_lib.common.bundled import bundled
from capmiss_lib.diagnostics import candidates
from capmiss_lib.report import Settings, analyse, exports, show_report

SCREENS = {"phone": (390, 700), "laptop": (1280, 650)}


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    out = tmp_path_factory.mktemp("page")
    asked = {"files": bundled("data") / "synthetic_seasons.csv", "by": "season", "share": True}
    settings = Settings.of(asked | {"model": "sex + mass", "runs": 0, "out": out})
    mpl.use("Agg")
    with (
        mock.patch.object(candidates, "MOST_SLOPES", 0),
        mock.patch.object(exports, "_UNDATED", {"png": {}}),
        mock.patch.object(exports, "PRINT_DPI", 30),
        contextlib.redirect_stdout(io.StringIO()),
    ):
        show_report(analyse(settings))
    return (out / "report.html").as_uri()


def visit(browser, page, screen="laptop", media="screen"):
    width, height = SCREENS[screen]
    size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": media})
    browser.get(page)


def edge(browser, selector, side):
    """The furthest that any such element reaches to this side."""
    elements = f"[...document.querySelectorAll('{selector}')]"
    return browser.execute_script(
        f"return Math.max(...{elements}.map(e => e.getBoundingClientRect().{side}))"
    )


@pytest.mark.parametrize("screen", SCREENS)
def test_the_first_screen_has_the_quote_and_its_reasons(browser, page, screen):
    visit(browser, page, screen)
    assert 0 < edge(browser, ".answer, .why", "bottom") < SCREENS[screen][1]
    assert len(browser.find_elements("css selector", "strong")) == len(
        browser.find_elements("css selector", ".answer strong")
    )


def test_every_table_fits_a_phone(browser, page):
    visit(browser, page, "phone")
    browser.execute_script("document.querySelectorAll('details').forEach(e => e.open = true)")
    assert 0 < edge(browser, "td, th", "right") <= SCREENS["phone"][0]


@pytest.mark.parametrize(("media", "is_open"), [("screen", False), ("print", True)])
def test_the_analysts_part_is_folded_except_in_print(browser, page, media, is_open):
    visit(browser, page, media=media)
    script = "return document.querySelector('details:not([open]) table').checkVisibility()"
    assert browser.execute_script(script) == is_open
