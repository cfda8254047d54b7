"""One epidemic, written with a random mix of agencies' habits, gives its total or a refusal."""

import warnings

import numpy as np
import pandas as pd
from hypothesis import Phase, event, given, settings
from hypothesis import strategies as st

import pyepi as ep

DATE_FORMS = {
    "iso": lambda day: f"{day:%Y-%m-%d}",
    "day first": lambda day: f"{day:%d/%m/%Y}",
    "named": lambda day: f"{day:%d %b %Y}",
    "buddhist": lambda day: f"{day.day}/{day.month}/{day.year + 543}",
}
HABITS = st.fixed_dictionaries(
    {
        "seed": st.integers(0, 10_000),
        "size": st.sampled_from([1, 20]),
        "times": st.sampled_from(
            ["daily", "working days", "daily, then weekly", "weekly", "moved", "week codes"]
        ),
        "dates": st.sampled_from(list(DATE_FORMS)),
        "values": st.sampled_from(["new", "new", "no zeros", "totals", "named", "year to date"]),
        "slip": st.sampled_from([None, 0, -999]),
        "rows": st.sampled_from(["one", "regions", "nation too", "near nation", "stacked"]),
        "layout": st.sampled_from(["long", "long", "newest first", "wide"]),
        "separator": st.sampled_from(",;\t"),
        "title": st.booleans(),
    }
)


def reports(habits, random):
    """The dates of the reports, and for each the last day that it counts."""
    days = np.arange(364)
    last = {
        "daily": days,
        "working days": days[(days % 7 < 5) | (days == 363)],
        "daily, then weekly": days[(days < 203) | (days % 7 == 6)],
    }.get(habits["times"], days[6::7])
    shifts = np.zeros(last.size, int)
    if habits["times"] == "moved":
        shifts[random.choice(last.size, 4)] = random.integers(-2, 3, 4)
    return pd.Timestamp("2021-07-05") + pd.to_timedelta(last + shifts, "D"), last


def written(habits):
    """The text of the file, and the number of cases."""
    random = np.random.default_rng(habits["seed"])
    wave = 1 + 12 * np.exp(-(((np.arange(364) - 190) / 50) ** 2))
    regions = random.poisson(habits["size"] * np.outer([0.3, 0.25, 0.2, 0.15, 0.1], wave))
    dates, last = reports(habits, random)
    regions = np.diff(regions.cumsum(axis=1)[:, last], prepend=0)
    nation = regions.sum(axis=0)
    rows = {"Land": nation} if habits["rows"] == "one" else dict(zip("ABCDE", regions, strict=True))
    if "nation" in habits["rows"]:
        rows["XX"] = nation + random.poisson(0.003 * nation) * (habits["rows"] == "near nation")
    if habits["rows"] == "stacked":
        young = random.binomial(nation, 0.3)
        rows |= {"young": young, "old": nation - young}
    table = pd.DataFrame(rows, dates)
    if habits["values"] in ("totals", "named", "year to date"):
        table = table.groupby(dates.year * (habits["values"] == "year to date")).cumsum()
        if habits["slip"] is not None:
            table.iloc[len(table) // 3] = habits["slip"]
    is_coded = habits["times"] == "week codes"
    table.index = dates.strftime("%G-W%V") if is_coded else dates.map(DATE_FORMS[habits["dates"]])
    heading = "cumulative cases" if habits["values"] == "named" else "cases"
    if habits["layout"] == "wide":
        table = table.T.rename_axis("place").reset_index()
    else:
        table = table.stack().rename_axis(["date", "place"]).rename(heading).reset_index()
        table = table[table[heading] != 0] if habits["values"] == "no zeros" else table
        table = table[::-1] if habits["layout"] == "newest first" else table
    text = table.to_csv(index=False, sep=habits["separator"])
    return "Cases, by place\n\n" * habits["title"] + text, rows.get("XX", nation).sum()


def total_read(path, **options):
    cases = ep.read_cases(path, **options)
    # A fit fills in what is unobserved, so that counts too.
    counts = pd.DataFrame(np.atleast_2d(cases._per_interval).T)
    return counts.interpolate(limit_area="inside").sum().sum()


@settings(max_examples=150, derandomize=True, deadline=None, phases=[Phase.generate])
@given(HABITS)
def test_the_total_is_right_or_the_refusal_names_what_makes_it_so(tmp_path_factory, habits):
    if habits["layout"] == "wide" and habits["rows"] == "stacked":
        habits["layout"] = "long"  # each row would be a series, with no sum to be wrong
    text, truth = written(habits)
    path = tmp_path_factory.getbasetemp() / "mixed.csv"
    path.write_text(text)
    answers = {
        "add_repeats": True,
        "cumulative": habits["values"] not in ("new", "no zeros"),
        "gaps": "zero" if habits["times"] == "daily" else "accumulated",
    }
    options, total = {}, None
    while total is None:
        try:
            with warnings.catch_warnings(action="ignore"):
                total = total_read(path, **options)
        except ep.InputError as error:
            asked = [name for name in answers if f"{name}=" in str(error) and name not in options]
            if not asked:
                raise
            options[asked[0]] = answers[asked[0]]
    event(f"options: {sorted(options)}")
    assert abs(total - truth) <= 0.02 * truth
