"""Regions whose truth is known, and the text of a page."""

import html
import re
from functools import cache

import numpy as np
import pandas as pd
from support import DAYS

import pyepi as ep

GENERATION = ep.Gamma(shape=4, scale=1.25)
RATES = {"06": 0.04, "02": -0.04, "48": 0.0, "30": 0.02}
NAMES = {"06": "California", "02": "Alaska", "48": "Texas", "30": "Montana"}


def regional_table(days=70):
    """From Monday 6 January 2025."""
    random, dates = np.random.default_rng(3), pd.date_range("2025-01-06", periods=days)
    parts = [
        pd.DataFrame({"date": dates, "location": code, "location_name": NAMES[code]}).assign(
            admissions=random.poisson(900 * np.exp(rate * (np.arange(days) - 35)))
        )
        for code, rate in RATES.items()
    ]
    return pd.concat(parts)


@cache
def regions():
    return ep.BackCalculation(DAYS).fit_many(ep.read_cases(regional_table(), by="location"))


@cache
def streams():
    """A steady epidemic: 100 admissions a day, a concentration of 50,000, and 4% of tests."""
    random, start = np.random.default_rng(0), "2025-01-06"
    tests = random.poisson(np.resize([2000] * 5 + [300] * 2, 70))
    model = ep.JointBackCalculation(
        {
            "admissions": ep.Stream(DAYS),
            "wastewater": ep.Stream(DAYS, family="lognormal"),
            "positivity": ep.Stream(DAYS),
        }
    )
    return model.fit(
        {
            "admissions": ep.Cases(random.poisson(100, 70), start),
            "wastewater": ep.Cases(5e4 * random.lognormal(0, 0.05, 70), start),
            "positivity": ep.Cases(random.binomial(tests, 0.04), start, out_of=tests),
        }
    )


def text_of(page):
    page = re.sub(r"<(style|script|title)>.*?</\1>", "", page, flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", page)).split())


def vintages(weeks=60, share=False):
    """Steady places and their total, in a hub's file that lists only the values that changed. Each
    is first given at 80% of what it comes to."""
    random, saturdays = (
        np.random.default_rng(5),
        pd.date_range("2024-01-06", periods=weeks, freq="7D"),
    )
    finals = {code: 5 * random.poisson(200 * size, weeks) for size, code in enumerate(NAMES, 1)}
    finals["US"] = sum(finals.values())
    rows = [
        (saturdays[made], saturdays[week], code, NAMES.get(code, "United States"), value)
        for code, final in finals.items()
        for week in range(weeks)
        for made, value in [(week, 0.8 * final[week]), (week + 1 + int(code == "02"), final[week])]
        if made < weeks
    ]
    table = pd.DataFrame(rows, columns=["issued", "date", "location", "location_name", "value"])
    table["issued"] = table["issued"].clip(lower=saturdays[-20])
    table = table.drop_duplicates(["issued", "date", "location"], keep="last")
    return table.assign(value=table["value"] / 1e5) if share else table
