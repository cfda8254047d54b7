"""What a fitted delayed-feedback model shows."""

import math
from collections.abc import Iterator

from pyepi.feedback._fit import FeedbackFit
from pyepi.outputs._result import Fact
from pyepi.outputs._text import format_number
from pyepi.report.presenters._base import presents
from pyepi.report.presenters._counts import CountPresenter


@presents(FeedbackFit)
class FeedbackPresenter(CountPresenter):
    fit: FeedbackFit

    def model_facts(self) -> list[Fact]:
        fit = self.fit
        how = "free-running" if fit._process.free_running else "one step ahead"
        if not self.failed:
            how += f"; sum of squares {format_number(fit.sum_of_squares)}"
        return [("Model", repr(fit.model)), ("Data", repr(fit.cases)), ("Least squares", how)]

    def fields(self) -> dict[str, object]:
        return super().fields() | {
            "sum_of_squares": math.nan if self.failed else self.fit.sum_of_squares,
            "diagnosis_lag": self.fit.model.diagnosis_lag,
            "response_lag": self.fit.model.response_lag,
        }

    def assumptions(self) -> Iterator[str]:
        yield "The lags are exactly as stated, and there were no cases before the first count."
        yield from super().assumptions()
