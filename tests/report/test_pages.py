import html
import io
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure
from results import MAKERS, PARTS, made
from scipy import stats
from support import DAYS, WAVE

import pyepi as ep
from pyepi.report._code import script

LABELS = ["<script>alert(1)</script>", "=1+1", "$x^$", "../x", "_hidden"]


@pytest.mark.parametrize("name", [*MAKERS, *PARTS])
def test_every_result_plots_on_the_axes_given_and_shows_in_a_notebook(name):
    ax = Figure().add_subplot()
    assert made(name).plot(ax) is ax
    assert ax.has_data()
    assert ax.get_xlabel()
    assert re.search("<table>|<pre>|log-likelihood", made(name)._repr_html_())


def test_infections_are_drawn_on_dates_with_the_unreliable_end_shaded():
    ax = made("smooth").plot(Figure().add_subplot(), kind="infections")
    assert ax.lines[0].get_xdata()[-1] == np.datetime64("2020-03-15")
    assert (ax.get_ylabel(), ax.patches[0].get_label()) == (
        "Infections per day",
        "too recent to trust",
    )
    with pytest.raises(ep.InputError, match="'residuals'"):
        made("smooth").plot(ax, kind="residual")


@pytest.mark.parametrize(
    "name",
    [
        "wave",
        "ages",
        "staged",
        "cohort",
        "calibration",
        "feedback",
        "multivariate",
        "bootstrap",
        "many",
        "nowcast",
        "trajectory",
    ],
)
def test_a_report_is_self_contained_and_ends_with_its_methods(tmp_path, name):
    page = made(name).report(tmp_path / "report.html").read_text("utf-8")
    assert re.findall("<h2>(.*)</h2>", page)[-1] == "Methods"
    assert set(re.findall(r'(?:src|srcset|href)="(\w+)', page)) == {"data"}
    figures = [ElementTree.fromstring(svg) for svg in re.findall("<svg role.*?(?=</div>)", page)]
    assert figures
    assert all(svg.findall("text") and svg.findall(".//path") for svg in figures)
    assert all(d.message in html.unescape(page) for d in getattr(made(name), "diagnostics", ()))
    assert not re.search(r"\bnan\b", page.split("To reproduce")[0])


@pytest.mark.parametrize("name", MAKERS)
def test_the_code_in_a_report_reproduces_it(name):
    exec(script(made(name)), scope := {})
    assert str(scope["result"]) == str(made(name))


@pytest.mark.parametrize("seed", [None, 7, np.random.default_rng(1)])
def test_the_code_repeats_what_was_random(seed):
    triangle = made("nowcast").triangle
    for result in (made("wave").bootstrap(5, seed), ep.nowcast(triangle, level=0.8, seed=seed)):
        exec(script(result), scope := {})
        assert scope["result"] == result


def test_the_code_holds_long_data_and_marks_what_it_cannot_hold():
    fit = ep.fit_distribution(ep.Gamma(), DAYS.rvs(5000, 1))
    exec(script(fit), scope := {})
    assert scope["result"] == fit
    own = stats.rv_histogram(([1, 2, 1], np.arange(4.0)), density=False)()
    assert "# Put your own distribution" in script(ep.BackCalculation(own).fit(WAVE))


def test_labels_stay_plain_text(tmp_path):
    fits = ep.BackCalculation(DAYS).fit_many(ep.Cases([WAVE] * 5, names=LABELS))
    page = fits.report(tmp_path / "report.html", title="<script>").read_text("utf-8")
    assert page.count("<script") == 1  # which sorts the table
    assert "<script" not in fits.infections()._repr_html_() + fits._repr_html_()
    assert all(label in html.unescape(page) for label in LABELS)
    ax = fits.infections().plot(Figure().add_subplot())
    ax.figure.savefig(io.BytesIO())
    assert [text.get_text().replace("\\", "").strip() for text in ax.get_legend().get_texts()][
        :5
    ] == LABELS


@pytest.mark.parametrize("kind", ["cases", "infections", "incubation"])
def test_a_unit_is_plain_text_too(kind):
    fit = ep.BackCalculation(DAYS).fit(ep.Cases(WAVE, unit=r"$\bad^$"))
    ax = fit.plot(Figure().add_subplot(), kind=kind)
    ax.figure.savefig(io.BytesIO())
    assert "bad^" in ax.get_xlabel()
