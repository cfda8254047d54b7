"""What pyepi asks of its process: imports and cores."""

import ast
import math
import subprocess
import sys

import pytest
from support import ROOT

import pyepi as ep
from pyepi import _cores
from pyepi._parallel import count_workers


def test_names_load_on_first_use():
    script = """
import sys, pyepi as ep
loaded = lambda *starts: [name for name in sys.modules if name.startswith(starts)]
assert not loaded("pyepi.backcalc") and "Cases" in dir(ep)
model = ep.BackCalculation(ep.Weibull(shape=2, scale=5), ep.Exponential(), "poisson")
fit = model.fit([3, 9, 20, 44])
assert not loaded("scipy", "pyepi.io", "pyepi.dynamics"), loaded("scipy", "pyepi.io")
str(fit), str(fit.infections())
assert not loaded("jinja2", "matplotlib", "pandas", "pyepi.io", "pyepi.staged", "pyepi.dynamics")
assert set(ep.__all__) <= set(vars(ep))
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_type_checkers_see_the_names_that_load():
    tree = ast.parse((ROOT / "pyepi" / "__init__.py").read_text("utf-8"))
    (typed,) = (node.body for node in tree.body if isinstance(node, ast.If))
    homes = {alias.name: node.module for node in typed for alias in node.names}
    assert {*homes, "simd"} == set(ep.__all__)
    for name, module in homes.items():
        assert getattr(ep, name) is getattr(sys.modules[module], name)
    with pytest.raises(AttributeError, match="no attribute 'Case'"):
        ep.Case  # noqa: B018


@pytest.mark.parametrize(
    ("membership", "files", "quota"),
    [
        ("0::/", {"cpu.max": "150000 100000\n"}, 1.5),
        ("0::/", {"cpu.max": "max 100000\n"}, math.inf),
        ("0::/pod/job", {"pod/cpu.max": "200000 100000", "pod/job/cpu.max": "max 100000"}, 2),
        ("0::/hidden/from/us", {"cpu.max": "50000 100000"}, 0.5),
        (
            "4:cpu,cpuacct:/a",
            {"cpu/cpu.cfs_quota_us": "300\n", "cpu/cpu.cfs_period_us": "100\n"},
            3,
        ),
        ("4:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, math.inf),
        ("nonsense", {"cpu.max": "nonsense"}, math.inf),
    ],
)
def test_a_containers_quota_is_read(tmp_path, membership, files, quota):
    for name, text in {"membership": membership, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert _cores.cpu_quota(str(tmp_path / "membership"), str(tmp_path)) == quota


def test_the_default_number_of_workers_keeps_to_the_quota(monkeypatch):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: set(range(64)), raising=False)
    monkeypatch.setattr(_cores, "cpu_quota", lambda: 2.5)
    assert (count_workers(None), count_workers(8)) == (3, 8)
