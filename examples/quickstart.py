"""The San Francisco AIDS series, with its forecast and the infections behind it."""

from _common import panels, save

import pyepi as ep

fit = ep.BackCalculation(ep.Weibull(shape=2.5, scale=10)).fit(ep.datasets.san_francisco())
figure, (left, right) = panels(1, 2)
fit.plot(left, forecast=3).set(title="AIDS diagnoses in San Francisco")
fit.infections().plot(right).set(title="The infections behind them", xlim=(1974.5, 1988.5))
save(figure, "quickstart.png")
