"""What a compartmental model shows, once it is solved or fitted."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.dynamics._calibration_fit import CalibrationFit
from pyepi.dynamics._trajectory import Trajectory
from pyepi.outputs._charts import MOST_NAMED, LinesChart
from pyepi.outputs._declared import Output, Shown
from pyepi.outputs._result import Fact, Table
from pyepi.outputs._text import format_number, format_table
from pyepi.outputs._words import about, value_at
from pyepi.report._notices import printed
from pyepi.report.presenters._base import Picture, Presenter, presents
from pyepi.report.presenters._counts import CountPresenter
from pyepi.time._calendar import label_times

_DETERMINISTIC = (
    "People move between compartments only by the stated flows, and chance plays no part in them."
)
_MOST_LISTED, _MOST_DESCRIBED, _MOST_FLOWS = 40, 12, 100


@presents(Trajectory)
class TrajectoryPresenter(Presenter):
    result: Trajectory
    heading = "Simulation"

    def text(self) -> str:
        run = self.result
        values, title = run.values, f"Trajectory at {run.times.size} times"
        if run.members is not None:
            values = np.median(values[:, ~run.failed] if self.succeeded() else values, axis=1)
            title = f"Median of {run.members} trajectories at {run.times.size} times"
        if run.calendar is None:
            times = list(map(format_number, run.times))
            ends = [f"t = {t:g}" for t in run.times[[0, -1]]]
        else:
            times = run.calendar.labels(run.times)
            ends, title = [times[0], times[-1]], f"{title} (time in {run.calendar.unit})"
        rows = [
            [name, *map(format_number, (row[0], row[-1], row.max())), times[row.argmax()]]
            for name, row in zip(run.compartments[:_MOST_LISTED], values, strict=False)
        ]
        if len(values) > _MOST_LISTED:
            rows.append(["..."] * 5)
        table = format_table(["", *ends, "peak", "peak time"], rows)
        return "\n".join([title, table, *printed(run.diagnostics)])

    def printout(self) -> Iterator[str]:
        yield self.text()
        if found := self.threshold():
            yield f"R0 {found['r0']:.4g}; doubling time {found['doubling_time']:.4g}"

    def chart(
        self, compartments: Sequence[str] | str | None = None, unit: str | None = None
    ) -> LinesChart:
        """Lines, or for an ensemble medians in 95% bands. By default all, or those that peak
        highest."""
        run = self.result
        if compartments is None:
            highest = sorted(run.compartments, key=lambda name: -np.nanmax(run[name]))
            compartments = [name for name in run.compartments if name in highest[:MOST_NAMED]]
        names = [compartments] if isinstance(compartments, str) else compartments
        level = 0.95 if run.members else None
        lines = [run.band(name)._replace(level=level, unit=unit) for name in names]
        return LinesChart(lines, "People" if len(names) > 1 else names[0])

    def succeeded(self) -> bool:
        return not self.result.failed.all()

    def facts(self) -> list[Fact]:
        return [(flow.label, str(flow.rate)) for flow in self.result.model.flows[:_MOST_FLOWS]]

    def findings(self) -> Iterator[str]:
        run = self.result
        labels = label_times(run.times, run.calendar)
        at = "on" if run.calendar and run.calendar.unit == "days" else "at time"
        for name in run.compartments[:_MOST_DESCRIBED]:
            band = run.band(name)
            peak, between = int(band.value.argmax()), ""
            if 0 < peak < len(band) - 1:
                between = f", peaks at {about(band.value[peak])} {at} {labels[peak]},"
            yield (
                f"{name} starts at {about(band.value[0])}{between} and ends at "
                f"{value_at(band, -1)} {at} {labels[-1]}."
            )

    def pictures(self) -> Iterator[Picture]:
        caption = "Medians and 95% bands." if self.result.members else ""
        yield Picture("Compartments", caption, self.chart())

    def tables(self) -> Iterator[Table]:
        run = self.result
        yield Table("trajectory", "People", run._columns(), on_page=False)
        if self.succeeded():
            medians = {name: run.band(name).value for name in run.compartments[:_MOST_LISTED]}
            columns = {"time": label_times(run.times, run.calendar), **medians}
            yield Table("medians", "People", columns, in_files=False)

    def fields(self) -> dict[str, object]:
        return {"converged": self.succeeded(), **self.threshold()}

    def assumptions(self) -> Iterator[str]:
        yield _DETERMINISTIC

    def threshold(self) -> dict[str, float | Floats]:
        """Some models have none, such as those with constant forces of infection."""
        run, model = self.result, self.result.model
        setting = run.initial, run.params, float(run.times[0])
        with suppress(InputError):
            if run.members is None:
                return {"r0": model.r0(*setting), "doubling_time": model.doubling_time(*setting)}
        return {}


@presents(CalibrationFit)
class CalibrationPresenter(CountPresenter):
    fit: CalibrationFit

    def outputs(self, *shown: Shown) -> dict[str, Output]:
        outputs = super().outputs(*shown)
        if not any(flow.infection or flow.name == "infections" for flow in self.fit.model.flows):
            outputs.pop("infections", None)
        return outputs

    def data_facts(self) -> list[Fact]:
        (label, data), *rest = super().data_facts()
        counted = self.fit._process.outputs
        if any(series.states for series in counted):
            data = re.sub(r", [\d.e+]+ cases", "", data)  # the same people are counted many times
        names = [
            f"the people in {series.name} at the end of each" if series.states else series.name
            for series in counted
        ]
        return [(label, f"{data}, of {', and of '.join(names)}"), *rest]

    def assumptions(self) -> Iterator[str]:
        yield _DETERMINISTIC
        yield from super().assumptions()
