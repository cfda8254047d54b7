"""An outbreak in which everyone is exposed at once."""

import math
from dataclasses import dataclass
from typing import ClassVar, overload

import numpy as np

from pyepi import _core
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._parametric import Free, Parameter, check_parameter
from pyepi.backcalc._curves import Curve
from pyepi.backcalc._layout import Layout, Place
from pyepi.inference._scales import Scale, positive, read_slots
from pyepi.inference._unknowns import Unknowns
from pyepi.time._axis import TimeAxis
from pyepi.time._dates import Time, TimeLike, TimesLike, check_time

_MOST_STARTS = 120


@dataclass(frozen=True, eq=False, init=False, repr=False)
class PointSource(Curve):
    """Everyone is infected within one short window, evenly.

    Parameters
    ----------
    time : float, date or Free, optional
        The start of the window. Left out, it is estimated.
    size : float or Free, optional
        The number of people. Left out, it is estimated.
    duration : float or Free, optional
        By default one unit of time, or one interval if that is shorter. `Free()` estimates it.
    origin : float or date, optional
        The earliest that `time` may be; by default, as far back as the incubation reaches.

    Raises
    ------
    InputError
        If a parameter is not a finite number in its range.
    """

    time: Time | Free | None = None
    size: Parameter = None
    duration: Parameter = None

    _parameters: ClassVar[tuple[str, ...]] = ("time", "size", "duration")

    def __init__(
        self,
        time: TimeLike | Free | None = None,
        size: Parameter = None,
        duration: Parameter = None,
        *,
        origin: TimeLike | None = None,
    ) -> None:
        self._set(
            origin=None if origin is None else check_time("origin", origin),
            time=time if isinstance(time, Free | None) else check_time("time", time),
            size=check_parameter("size", size, positive=True),
            duration=check_parameter("duration", duration, positive=True),
        )

    @overload
    def rate(self, t: TimeLike) -> float: ...  # type: ignore[overload-overlap]
    @overload
    def rate(self, t: TimesLike) -> Floats: ...
    def rate(self, t: TimesLike) -> float | Floats:
        """The rate of infection of a curve whose parameters are all known, such as `fit.curve`.

        Parameters
        ----------
        t : float or array_like
            Times; or dates, for a curve that was fitted to dated counts.

        Returns
        -------
        numpy.ndarray
            Infections per unit of time.

        Raises
        ------
        InputError
            If a parameter was left out.
        """
        if self.origin is None and isinstance(self.time, float):
            return self._replace(origin=self.time, duration=self.duration or 1.0).rate(t)
        return super().rate(t)

    def _rate(self, t: Floats, origin: float) -> Floats:
        if isinstance(self.time, str):
            raise InputError(f"{self!r} needs a numeric time to give a rate")
        time, size, duration = self._values
        return np.where((t >= time) & (t < time + duration), size / duration, 0.0)


class PointSourceLayout(Layout):
    """Its slots are the log of the size, the time and the duration."""

    kind = "quadratic"
    banded = False
    curve: PointSource

    def __init__(self, curve: PointSource, axis: TimeAxis, place: Place) -> None:
        if isinstance(curve.time, str):
            curve = curve._replace(time=axis.time("time", curve.time))
        self.curve = curve._replace(duration=curve.duration or min(axis.width, 1.0))
        super().__init__(self.curve, axis, place)
        if isinstance(time := curve.time, float) and not self.start <= time < self.end:
            raise InputError(
                f"time must be from the origin ({self.start:g}) to before the end of the counts "
                f"({self.end:g}), but is {time:g}"
            )

    def _default_origin(self) -> float:
        time = self.curve.time
        given = [time.start, time.lower] if isinstance(time, Free) else [time]
        earliest = min([self._before_counts(), *(t for t in given if isinstance(t, float))])
        return float(self.axis.lattice(earliest)[0])

    def add_amplitudes(self, unknowns: Unknowns) -> None:
        index, size, _ = unknowns.add(
            self.place.prefix + "size", self.curve.size, Scale(True, unit=4.0)
        )
        self.slots = [(index, math.log(size) if index < 0 else 0.0, False)]

    def add_shape(self, unknowns: Unknowns) -> None:
        prefix, width, span = self.place.prefix, self.axis.width, self.end - self.start
        time = self.curve.time
        assert not isinstance(time, str)
        anywhere = Scale(False, self.start, self.end, max(self.spread, width), loose=span / 4)
        lasting = positive(width)._replace(lower=math.log(width / 100), upper=math.log(span))
        self.slots.append(unknowns.add(prefix + "time", time, anywhere))
        self.slots.append(unknowns.add(prefix + "duration", self.curve.duration, lasting, width))

    @cached_property
    def native(self) -> _core.Curve:
        flat = (-1, 0.0, False)
        return _core.Curve(self.kind, [self.slots[0], flat, flat], self.knots)

    def at(self, theta: Floats) -> Curve:
        log_size, time, duration = read_slots(self.slots, theta)
        return self.settled()._with([time, max(math.exp(log_size), 1e-300), duration])

    def settled(self) -> Curve:
        return self.curve._replace(origin=self.origin)

    @cached_property
    def shapes(self) -> int:
        if self.slots[1][0] < 0:
            return 1
        apart = max(self.spread, self.axis.width)
        return min(math.ceil((self.end - self.start) / apart), _MOST_STARTS)

    def fill_starts(self, points: Floats) -> None:
        if (time := self.slots[1][0]) >= 0:
            shares = (np.arange(points.shape[1]) + 0.3) / points.shape[1]
            points[..., time] = self.start + (self.end - self.start) * shares
