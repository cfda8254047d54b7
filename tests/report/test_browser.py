"""The pages in a real browser."""

import pytest
from browser import CHROMIUM, browser
from pages import GENERATION, NAMES, regions, streams
from results import made
from support import DAYS

import pyepi as ep

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed")

KINDS = ["mended", "nowcast", "strata", "national", "ages", "cohort", "trajectory"]
# What reaches beyond the window, and any labels of a figure that run into each other.
FAULTS = """(() => {
  document.querySelectorAll("details").forEach(details => details.open = true);
  const width = document.documentElement.clientWidth, faults = [];
  if (document.documentElement.scrollWidth > width) faults.push("the page");
  for (const part of document.querySelectorAll("text, .legend li, .overview, dd, p, h1")) {
    const box = part.getBoundingClientRect();
    if (box.left < 0 || box.right > width) faults.push(part.textContent);
  }
  for (const figure of document.querySelectorAll(".plot > svg")) {
    const labels = [...figure.querySelectorAll(":scope > text:not(.y)")];
    const boxes = labels.map(label => label.getBoundingClientRect());
    if (boxes.some((box, i) => i && box.left < boxes[i - 1].right)) faults.push(figure.textContent);
  }
  return faults;
})()"""
ROWS = "[...document.querySelectorAll('#latest td:first-child a')].map(name => name.textContent)"


@pytest.fixture(scope="module")
def tab():
    with browser() as opened:
        yield opened


def long_names():
    names = [
        "Llanfairpwllgwyngyllgogerychwyrndrobwllllantysiliogogogoch",
        "<b>",
        "東京",
        "a b " * 20,
    ]
    return ep.BackCalculation(DAYS).fit_many(ep.Cases(regions().cases.counts * 900, names=names))


MAKERS = {"regions": regions, "streams": streams, "long names": long_names}


@pytest.mark.parametrize("kind", [*MAKERS, *KINDS])
def test_nothing_overflows_and_the_console_has_no_error(tab, tmp_path, kind):
    result = MAKERS[kind]() if kind in MAKERS else made(kind)
    page = result.report(tmp_path / "page.html")
    for width in (390, 1280):
        tab.open(page, width)
        assert tab.evaluate(FAULTS) == []
        assert tab.errors == []


def test_the_table_sorts_and_leads_to_the_details(tab, tmp_path):
    tab.open(regions().report(tmp_path / "page.html", generation=GENERATION), 390)
    assert tab.evaluate(ROWS) == sorted(NAMES.values())
    by_rt = "[...document.querySelectorAll('th button')].find(b => b.textContent == 'Rt').click()"
    tab.evaluate(by_rt)
    assert tab.evaluate(ROWS) == ["California", "Montana", "Texas", "Alaska"]
    tab.evaluate(by_rt)
    assert tab.evaluate(ROWS) == ["Alaska", "Texas", "Montana", "California"]
    tab.evaluate("document.querySelector('#latest a').click()")
    assert tab.evaluate("document.querySelector('details[open] summary').textContent") == "Alaska"
    assert tab.errors == []


def test_a_page_reads_without_scripts_in_the_dark_and_in_print(tab, tmp_path):
    tab.open(regions().report(tmp_path / "page.html"), 1280, dark=True, scripts=False)
    paper = "getComputedStyle(document.body).backgroundColor"
    assert tab.evaluate(ROWS) == sorted(NAMES.values())
    assert tab.evaluate("document.querySelectorAll('button').length") == 0
    assert tab.evaluate(paper) == "rgb(22, 24, 27)"
    dark = {"name": "prefers-color-scheme", "value": "dark"}
    tab.send("Emulation.setEmulatedMedia", media="print", features=[dark])
    assert tab.evaluate(paper) == "rgb(255, 255, 255)"
