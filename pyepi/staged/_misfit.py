"""How well each series of a staged model is fitted."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pyepi import _special
from pyepi._checks import Floats
from pyepi.observation._misfit import check_misfit, is_improbable
from pyepi.outputs._diagnostic import Diagnostic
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
    "diagnoses": "Blank any years whose diagnoses are incomplete, and declare any shocks.",
    "late": "Check that late means the same throughout, and blank any years that are incomplete.",
    "cd4": "Check whether CD4 counts are missing more in some stages, and give cd4_recorded=.",
    "aids": "Give AIDS cases only for the years before effective therapy.",
}
_FOR_ALL = "Let each stage have its own rate, drifting smoothly: by_stage=True, without periods."
_WORST_RUN = 3  # intervals


class SeriesFit(NamedTuple):
    """The rows of one series, with NaN in `counts` where it has none."""

    counts: Floats
    means: Floats
    pearson: Floats
    is_split: bool

    @property
    def deviances(self) -> Floats:
        """The Poisson deviance of each interval."""
        return np.asarray(2 * np.nansum(_special.kl_div(self.counts, self.means + 1e-200), axis=0))

    @property
    def size(self) -> int:
        """The counts that are free to differ from their means; a split has its total given."""
        seen = ~np.isnan(self.counts)
        return int(seen.sum() - self.is_split * seen.any(axis=0).sum())


def series_fits(fit: StagedCurveFit) -> dict[str, SeriesFit]:
    parts = fit._analysis.observations, fit._fitted, fit._pearson
    counts, means, pearson = (own.reshape(-1, len(fit.cases)) for own in parts)
    return {
        name: SeriesFit(counts[rows], means[rows], pearson[rows], name == "cd4")
        for name, rows in _ROWS.items()
        if not np.isnan(counts[rows]).all()
    }


def misfit_diagnostics(fit: StagedCurveFit, is_poor: bool) -> Iterator[Diagnostic]:
    """One for all the series that stray. If together they do (`is_poor`), it names the worst."""
    fits, means = series_fits(fit), fit._fitted
    _, variances = fit._uncertainty.propagate(fit._analysis.means)
    leverage = variances / (means * (1 + fit.dispersion * means) + 1e-200)
    leverage = leverage.reshape(-1, len(fit.cases))
    poor = [
        name for name, own in fits.items() if _strays(own, leverage[_ROWS[name]], fit.dispersion)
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


def _strays(own: SeriesFit, leverage: Floats, dispersion: float) -> bool:
    seen = ~np.isnan(own.counts)
    counts, means, pearson = own.counts[seen], own.means[seen], own.pearson[seen]
    used = float(np.minimum(leverage[seen], 1).sum()) + counts.size - own.size
    if any(check_misfit(counts, means, pearson, used, dispersion)):
        return True
    # All the series share one dispersion, which may be too small for this one.
    spare, squares = counts.size - used, min(float(pearson @ pearson), float(own.deviances.sum()))
    return dispersion > 0 and spare >= 1 and is_improbable(squares, spare)


def _described(name: str, own: SeriesFit, labels: list[str]) -> str:
    deviances = own.deviances
    sums = np.convolve(deviances, np.ones(min(_WORST_RUN, deviances.size)), "valid")
    worst = stretch_label(labels, range(len(labels))[sums.argmax() :][:_WORST_RUN])
    total = f"deviance {deviances.sum():.0f} on {own.size} counts"
    return f"{_TITLES[name]} ({total}, worst in {worst})"
