import re

from support import ROOT

import pyepi as ep
from pyepi._record import Record
from pyepi.io._tags import RECORDS

LAYERS = [
    "data",
    "distributions",
    "inference",
    "cohort",
    "delay",
    "backcalc",
    "staged",
    "dynamics",
    "feedback",
    "io",
    "report",
    "cli",
]


def test_imports_run_one_way():
    for level, layer in enumerate(LAYERS):
        for path in (ROOT / "pyepi" / layer).glob("*.py"):
            imported = set(re.findall(r"from pyepi\.(\w+)", path.read_text("utf-8")))
            assert not imported.intersection(LAYERS[level + 1 :]), path


def test_every_public_record_can_be_saved():
    public = {
        kind
        for kind in map(vars(ep).get, ep.__all__)
        if isinstance(kind, type) and issubclass(kind, Record)
    }
    assert public - set(RECORDS.values()) == {ep.Distribution, ep.Fit, ep.Fits}
