"""The nowcast of counts that carry their triangles, as far as a fit needs it."""

from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi.data._cases import Cases
from pyepi.data._triangle import Triangle
from pyepi.delay._adaptive import completed
from pyepi.delay._estimate import default_nowcast
from pyepi.delay._methods import has_cases
from pyepi.delay._nowcast import Nowcast
from pyepi.outputs._diagnostic import Diagnostic


class Revisions:
    """Stands for a `Nowcast`, whose totals and their draws are made only if they are shown."""

    def __init__(self, triangle: Triangle) -> None:
        self.triangle = triangle

    @property
    def reported_share(self) -> Floats:
        return completed(self.triangle).share

    @property
    def share_errors(self) -> Floats | None:
        return completed(self.triangle).share_errors

    @property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        return tuple(completed(self.triangle).diagnostics)

    @cached_property
    def nowcast(self) -> Nowcast:
        return default_nowcast(self.triangle)

    def __repr__(self) -> str:
        return f"a nowcast of {self.triangle!r}"


def revisions_of(cases: Cases) -> Revisions | None:
    """Several series in one fit, or one without a case, have those of the whole."""
    if cases.triangles is None or (triangle := cases.triangles[0]) is None:
        return None
    if triangle.whole is not None and (len(cases.triangles) > 1 or not has_cases(triangle)):
        triangle = triangle.whole
    if "_revisions" not in vars(triangle):
        triangle._set(_revisions=Revisions(triangle) if has_cases(triangle) else None)
    found: Revisions | None = vars(triangle)["_revisions"]
    return found
