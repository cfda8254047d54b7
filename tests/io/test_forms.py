"""One daily epidemic gives one answer in every form that agencies write it in, or a refusal."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from support import DAYS

import pyepi as ep
from pyepi.time._dates import later

LENGTH = 196  # whole weeks, fortnights and four-week periods
MODEL = ep.BackCalculation(DAYS, ep.QuadraticExponential(), "poisson")


def table(series, time="date"):
    return series.rename_axis(time).rename("cases").reset_index()


def totals_at(daily, positions):
    return daily.cumsum().iloc[positions]


def lumps_at(daily, positions):
    totals = totals_at(daily, positions)
    return totals.diff().fillna(totals)


def uneven(daily):
    positions = np.cumsum(np.random.default_rng(daily.sum()).integers(1, 8, LENGTH))
    return [0, *positions[positions < LENGTH]]


def working_days(daily):
    return np.flatnonzero(daily.index.day_of_week < 5)


def weekly_later(daily):
    return [*range(LENGTH // 2), *range(LENGTH // 2 + 6, LENGTH, 7)]


def every(daily, days, shift=0):
    sums = daily.resample(f"{days}D").sum()
    return sums.set_axis(sums.index + pd.Timedelta(days=shift))


def by_age(daily):
    young = daily // 3
    parts = {"0-59": young, "60+": daily - young, "00+": daily}
    return pd.concat([table(part).assign(age=name) for name, part in parts.items()])


# Each form, the options that it needs, and what a refusal must name when they are left out.
FORMS = {
    "five days": (lambda d: table(every(d, 5)), {}, None),
    "fortnights": (lambda d: table(every(d, 14)), {}, None),
    "four weeks": (lambda d: table(every(d, 28)), {}, None),
    "week ending": (lambda d: table(every(d, 7, 6), "week ending"), {}, None),
    "fortnight ending": (lambda d: table(every(d, 14, 13)), {"stamp": "end"}, None),
    "grouped days": (lambda d: table(d[:-4]), {"period": "week"}, None),
    "line list": (lambda d: pd.DataFrame({"onset": d.index.repeat(d)}), {"period": "week"}, None),
    "with a total row": (by_age, {}, None),
    "weekend lumps": (
        lambda d: table(lumps_at(d, working_days(d))),
        {"gaps": "accumulated"},
        'gaps="accumulated"',
    ),
    "daily, then weekly": (
        lambda d: table(lumps_at(d, weekly_later(d))),
        {"gaps": "accumulated"},
        'gaps="accumulated"',
    ),
    "uneven reports": (
        lambda d: table(lumps_at(d, uneven(d))),
        {"gaps": "accumulated"},
        'gaps="accumulated"',
    ),
    "days with cases": (lambda d: table(d[d > 0]), {"gaps": "zero"}, None),
    "running totals": (lambda d: table(d.cumsum()), {"cumulative": True}, "cumulative=True"),
    "totals on a baseline": (
        lambda d: table(d.cumsum() + 9000),
        {"cumulative": True},
        "cumulative",
    ),
    "uneven totals": (lambda d: table(totals_at(d, uneven(d))), {"cumulative": True}, "cumulative"),
    "weekly totals": (lambda d: table(d.cumsum()[6::7]), {"cumulative": True}, "cumulative=True"),
}


def total_and_peak(cases):
    """The curve is a Gaussian, so they have closed forms. The peak is in days since 1970."""
    curve = MODEL.fit(cases).curve
    since_origin = -curve.growth / (2 * curve.curvature)
    height = np.exp(curve.level + curve.growth * since_origin / 2)
    peak = curve.origin + since_origin - cases.time_of("1970-01-01")
    return height * np.sqrt(-np.pi / curve.curvature), peak


@settings(max_examples=3, phases=[Phase.generate])
@given(st.integers(0, 2**32), st.integers(0, 6), st.floats(90, 110), st.floats(18, 24))
def test_every_form_gives_the_same_total_and_peak(seed, weekday, centre, spread):
    means = 300 * np.exp(-0.5 * ((np.arange(LENGTH) - centre) / spread) ** 2)
    dates = pd.date_range(later(np.datetime64("2021-01-04"), weekday), periods=LENGTH)
    daily = pd.Series(np.random.default_rng(seed).poisson(means), dates)
    total, peak = total_and_peak(ep.Cases(daily))
    refusals = []
    for name, (write, options, remedy) in FORMS.items():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ep.DataWarning)
            found = total_and_peak(told := ep.read_cases(write(daily), **options))
        messages = [str(w.message) for w in caught if w.category is ep.DataWarning]
        assert len(messages) == ("baseline" in name), (name, messages)
        # Three standard errors of each, from the number of cases.
        assert found[0] == pytest.approx(total, abs=3 * np.sqrt(total)), name
        assert found[1] == pytest.approx(peak, abs=3 * spread / np.sqrt(total)), name
        if remedy is not None:
            try:
                unasked = ep.read_cases(write(daily))
            except ep.InputError as error:
                refusals.append((remedy, str(error)))
            else:
                assert_array_equal(unasked._per_interval, told._per_interval, name)
    assert all(remedy in message for remedy, message in refusals)
