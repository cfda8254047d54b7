import re
import shlex

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pages import GENERATION, NAMES, RATES, regional_table, regions, text_of, vintages
from results import made
from support import DAYS

import pyepi as ep
from pyepi.cli import main

MODEL = ep.BackCalculation(DAYS)


def test_latest_has_the_truth_of_each_region():
    latest, rates = regions().latest(GENERATION), np.array([*RATES.values()])
    assert dict(latest["name"]) == NAMES
    assert_allclose(latest["growth"], rates, atol=0.004)
    assert_allclose(latest["rt"], (1 + 1.25 * rates) ** 4, rtol=0.02)
    assert list(latest["direction"].iloc[[0, 1, 3]]) == ["growing", "falling", "growing"]
    assert_allclose(latest["reported"], regions().cases.counts[:, -7:].sum(axis=1))
    coming = 900 * np.exp(np.outer(rates, np.arange(35, 42))).sum(axis=1)
    assert_allclose(latest["forecast"], coming, rtol=0.1)
    assert latest["reliable"].all()
    assert "rt" not in regions().latest()


def test_latest_is_what_each_fit_says_on_that_date():
    latest = regions().latest(GENERATION)
    (date,) = set(latest["date"])
    for code, row in latest.iterrows():
        rt = regions()[code].reproduction_number(GENERATION)
        index = rt.labels.index(date)
        assert_allclose(
            row[["rt", "rt_lower", "rt_upper", "probability_growing"]].to_numpy(float),
            [part[index] for part in (rt.value, rt.lower, rt.upper, rt.probability_above(1))],
            atol=2e-3,
        )


def test_a_region_that_stops_or_fails_is_marked_and_holds_nobody_back(tmp_path):
    counts = np.vstack([regions().cases.counts, np.full(70, np.nan)])
    counts[0, 45:] = np.nan
    fits = MODEL.fit_many(ep.Cases(counts, start="2025-01-06", gaps="unobserved"))
    latest = fits.latest()
    assert latest["date"][0] >= "2025-03-08"
    assert list(latest["reliable"]) == [False, True, True, True, False]
    assert (latest["warnings"][4], latest["direction"][4]) == ("not_converged", "")
    rows = fits.infections().to_frame().query("reliable").groupby("series")["label"].max()
    assert rows[0] < "2025-02-20" < "2025-03-08" < rows[1]
    assert fits.total.infections().to_frame().query("reliable")["label"].max() == rows[0]
    text = text_of(fits.report(tmp_path / "page.html").read_text("utf-8"))
    assert f"{counts[1:4, -7:].sum():,.0f} cases in the 3 regions with full reports" in text


def test_latest_refuses_fits_without_one_curve():
    with pytest.raises(ep.InputError, match="one series for each fit"):
        made("ages").model.fit_many([made("ages").cases] * 2).latest()


def test_names_are_read_beside_codes_and_saved(tmp_path):
    table = regional_table(10)
    cases = ep.read_cases(table, by="location")
    assert (cases.names, cases.display_names) == (tuple(NAMES), NAMES)
    assert ep.load(ep.save(cases, tmp_path / "cases.json")) == cases
    wide = table.pivot(index=["location", "location_name"], columns="date", values="admissions")
    assert ep.read_cases(wide.reset_index(), by="location").display_names == NAMES
    assert ep.read_cases(table, by="location_name", count="admissions").display_names is None
    coasts = table.assign(coast=np.where(table.pop("location_name") < "D", "West", "Inland"))
    assert ep.read_cases(coasts, by="location").display_names is None


def test_the_page_opens_with_the_nation_and_then_one_table(tmp_path):
    page = regions().report(tmp_path / "page.html", generation=GENERATION).read_text("utf-8")
    opening, table = re.split("</?table", page)[:2]
    now, before = (regions().cases.counts[:, week].sum() for week in (slice(63, 70), slice(56, 63)))
    assert (
        f"There were {now:,.0f} admissions in the week to 16 March 2025, up "
        f"{now / before - 1:.0%} from {before:,.0f} the week before"
    ) in text_of(opening)
    ahead = re.search(
        r"is ([\d,]+) admissions \(95% .*?\) in the week to 23 March", text_of(opening)
    )
    assert float(ahead[1].replace(",", "")) == pytest.approx(
        regions().latest()["forecast"].sum(), rel=0.01
    )
    assert "infections were growing on" in text_of(opening)
    assert opening.count("<figure") == 1
    assert re.findall(r'<td data-key="([A-Z]\w+)', table) == sorted(NAMES.values())
    assert table.count('class="spark"') == 4


def test_a_note_is_told_once_for_all_regions(tmp_path):
    counts = np.random.default_rng(0).poisson(300, (5, 70))
    counts[range(5), range(20, 45, 5)] *= 6
    page = MODEL.fit_many(counts).report(tmp_path / "page.html").read_text("utf-8")
    assert text_of(page).count("were allowed for in 0, 1, 2, 3, 4") == 1
    assert 'class="warning"' not in page


def test_the_flusight_file_fits_one_screen_and_a_small_page(shared, tmp_path, capsys):
    command = (
        f"backcalc {shared}/data/hubs/flusight_admissions_2025-01-11.csv.gz --by location "
        "--incubation 'gamma(mean=7, std=3)' --generation 'gamma(mean=3.2, std=1.6)' --forecast 4 "
        f"--report {tmp_path}/page.html --out {tmp_path}/out"
    )
    with pytest.raises(SystemExit, match="^0$"):
        main(shlex.split(command))
    printed, page = "".join(capsys.readouterr()), (tmp_path / "page.html").read_text("utf-8")
    assert printed.count("\n") <= 120
    assert "Alaska" in printed
    assert len(page.encode()) <= 1_500_000
    assert len(text_of(page.partition("<table")[0]).split()) <= 300
    assert "admissions" in text_of(page.partition("<table")[0])
    latest = pd.read_csv(tmp_path / "out" / "latest.csv", dtype={"group": str}, index_col="group")
    assert (len(latest), latest["name"]["02"]) == (52, "Alaska")
    assert "reliable" in pd.read_csv(tmp_path / "out" / "reproduction_number.csv")


def number_before(words, text):
    return float(re.search(rf"([\d,.]+){words}", text)[1].replace(",", ""))


def test_a_long_history_of_vintages_is_told_as_it_will_stand(tmp_path):
    cases = ep.read_cases(vintages(), vintage="issued", by="location")
    assert len(cases.triangles[0]) < len(cases)
    text = text_of(MODEL.fit_many(cases).report(tmp_path / "page.html").read_text("utf-8"))
    assert cases.counts[:, -1].sum() == pytest.approx(8000, rel=0.05)
    assert number_before(" cases, allowing for late reports", text) == pytest.approx(1e4, rel=0.05)


def test_a_revised_share_stays_a_share_and_has_a_recent_trend(tmp_path):
    table = vintages(200, share=True)
    fit = MODEL.fit(ep.read_cases(table, vintage="issued", where={"location": "06"}))
    text = text_of(fit.report(tmp_path / "page.html").read_text("utf-8"))
    assert number_before("%, allowing for late reports", text) == pytest.approx(1, rel=0.15)
    assert fit.growth_rate().reliable_until == fit.infections().reliable_until


def test_nowcasts_of_places_have_their_names_and_count_the_nation_once(tmp_path):
    table = vintages()
    triangles = ep.read_triangle(table, "date", report="issued", by="location", cumulative=True)
    assert (list(triangles), list(triangles.totals)) == (list(NAMES), ["US"])
    assert ep.load(ep.save(triangles["02"], tmp_path / "one.json")).display_name == "Alaska"
    text = text_of(ep.nowcast(triangles).report(tmp_path / "page.html").read_text("utf-8"))
    assert number_before(r" cases \(", text) == pytest.approx(1e4, rel=0.05)
    assert re.search("Alaska .* California .* Montana .* Texas", text)
