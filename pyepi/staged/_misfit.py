"""How well each series of a staged model is fitted."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pyepi import _special
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.counts._bands import Series
from pyepi.observation._misfit import check_misfit, is_improbable
from pyepi.outputs._diagnostic import Diagnostic
from pyepi.outputs._estimate import Estimate
from pyepi.outputs._text import stretch_label
from pyepi.staged._curve_fit import StagedCurveFit
from pyepi.staged._rows import AIDS, DIAGNOSES, LATE, STAGES

_ROWS = {
    "diagnoses": slice(DIAGNOSES, LATE),
    "late": slice(LATE, LATE + 1),
    "cd4": STAGES,
    "aids": slice(AIDS, None),
}
_TITLES = {
    "diagnoses": "the diagnoses",
    "late": "the late diagnoses",
    "cd4": "the CD4 stages",
    "aids": "the AIDS cases",
}
_REMEDIES = {
    "diagnoses": "Blank any years whose diagnoses are incomplete.",
    "late": "Check that late means the same throughout, and blank any years that are incomplete.",
    "cd4": "Check whether CD4 counts are missing more in some stages, and give cd4_recorded=.",
    "aids": "Give AIDS cases only for the years before effective therapy.",
}
_FOR_ALL = "Let each stage have its own rate, drifting smoothly: by_stage=True, without periods."
_WORST_RUN = 3  # intervals


class SeriesFit(NamedTuple):
    """The rows of one series, by age group and interval, with NaN in `counts` where it has none."""

    counts: Floats
    means: Floats
    pearson: Floats
    is_split: bool

    @property
    def deviances(self) -> Floats:
        """The Poisson deviance of each interval."""
        return np.asarray(
            2 * np.nansum(_special.kl_div(self.counts, self.means + 1e-200), axis=(0, 1))
        )

    @property
    def size(self) -> int:
        """The counts that are free to differ from their means; a split has its total given."""
        seen = ~np.isnan(self.counts)
        return int(seen.sum() - self.is_split * seen.any(axis=0).sum())


def series_fits(fit: StagedCurveFit) -> dict[str, SeriesFit]:
    parts = fit._analysis.observations, fit._fitted, fit._pearson
    counts, means, pearson = map(fit._by_series, parts)
    return {
        name: SeriesFit(counts[rows], means[rows], pearson[rows], name == "cd4")
        for name, rows in _ROWS.items()
        if not np.isnan(counts[rows]).all()
    }


def counts_by_stage(fit: StagedCurveFit) -> tuple[Estimate, Estimate]:
    """The counts in each CD4 stage and at AIDS that were fitted, and their means."""
    counts, means = map(fit._by_series, (fit._analysis.observations, fit._fitted))
    is_seen, rows = ~np.isnan(counts), [*range(len(counts))[STAGES], LATE]
    shown = {
        name: row
        for name, row in zip((*fit._stages, "late"), rows, strict=True)
        if is_seen[row].any()
    }
    if not shown:
        raise InputError("the counts have no CD4 stages or late diagnoses")
    blanks = np.where(is_seen.any(axis=1), 1.0, np.nan)
    series = Series("diagnoses", fit.cases.time, tuple(shown))
    observed, fitted = (
        fit._estimate(
            series, (np.where(is_seen, part, 0).sum(axis=1) * blanks)[[*shown.values()]], None, None
        )
        for part in (counts, means)
    )
    return observed, fitted


def misfit_diagnostics(fit: StagedCurveFit, is_poor: bool) -> Iterator[Diagnostic]:
    """One for all the series that stray. If together they do (`is_poor`), it names the worst."""
    fits, means = series_fits(fit), fit._fitted
    _, variances = fit._uncertainty.propagate(fit._analysis.means)
    variances = variances - fit._analysis.means.changes(fit._theta, fit._with_pace[None])[0] ** 2
    leverage = variances / (means * (1 + fit.dispersion * means) + 1e-200)
    leverage = fit._by_series(leverage)
    poor = [
        name
        for name, series in fits.items()
        if _strays(series, leverage[_ROWS[name]], fit.dispersion)
    ]
    if is_poor and not poor:
        poor = [max(fits, key=lambda name: fits[name].deviances.sum() / max(fits[name].size, 1))]
    if not poor:
        return
    diagnosis, labels = fit._process.plan.diagnosis, fit.cases.labels
    remedies = [_REMEDIES[name] for name in poor]
    is_flexible = diagnosis.by_stage and diagnosis.drift and diagnosis.periods is None
    if diagnosis.rates is None and "cd4" in fits and not is_flexible:
        remedies = [_FOR_ALL]
    named = "; ".join(_described(name, fits[name], labels) for name in poor)
    yield Diagnostic(
        "poor_fit",
        f"The fit misses {named}. The intervals do not allow for that. {' '.join(remedies)}",
    )


def _strays(series: SeriesFit, leverage: Floats, dispersion: float) -> bool:
    seen = ~np.isnan(series.counts)
    counts, means, pearson = series.counts[seen], series.means[seen], series.pearson[seen]
    used = float(np.minimum(leverage[seen], 1).sum()) + counts.size - series.size
    if any(check_misfit(counts, means, pearson, used, dispersion)):
        return True
    # All the series share one dispersion, which may be too small for this one.
    spare, squares = (
        counts.size - used,
        min(float(pearson @ pearson), float(series.deviances.sum())),
    )
    return dispersion > 0 and spare >= 1 and is_improbable(squares, spare)


def _described(name: str, series: SeriesFit, labels: list[str]) -> str:
    deviances = series.deviances
    sums = np.convolve(deviances, np.ones(min(_WORST_RUN, deviances.size)), "valid")
    worst = stretch_label(labels, range(len(labels))[sums.argmax() :][:_WORST_RUN])
    total = f"deviance {deviances.sum():.0f} on {series.size} counts"
    return f"{_TITLES[name]} ({total}, worst in {worst})"
