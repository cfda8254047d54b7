"""The manual's code and the examples run, and its lists are complete."""

import re
import runpy
import shlex
import shutil
import sys

import pytest
from matplotlib import pyplot
from support import ROOT

import pyepi as ep
from pyepi.cli import main

PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
TEXTS = {name: path.read_text("utf-8") for name, path in PAGES.items()}
PAPERS = [
    "rao_kakehashi_2004",
    "rao_kakehashi_2005",
    "rao_therapy",
    "suwanwongse_thailand",
    "yadavalli_point_process",
]


@pytest.mark.parametrize("page", [name for name, text in TEXTS.items() if "```python" in text])
def test_the_python_on_each_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scope = {}
    for block in re.findall(r"```python\n(.*?)```", TEXTS[page], re.DOTALL):
        exec(compile(block, page, "exec"), scope)
    pyplot.close("all")
    assert scope["ep"] is ep


@pytest.mark.parametrize("command", re.findall(r"^pyepi (.*)", TEXTS["cli.md"], re.MULTILINE))
def test_the_commands_run(command, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SystemExit, match="^0$"):
        main(shlex.split(command))


@pytest.mark.parametrize("example", [*PAPERS, "quickstart", "ecdc"])
def test_each_example_draws_its_figure(example, tmp_path, monkeypatch, request):
    data = [str(request.getfixturevalue("shared") / "data")] if example == "ecdc" else []
    monkeypatch.syspath_prepend(ROOT / "examples")
    monkeypatch.setattr(sys, "argv", [example, str(tmp_path), *data])
    runpy.run_path(str(ROOT / "examples" / f"{example}.py"))
    assert (tmp_path / f"{example}.png").stat().st_size > 10_000


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", TEXTS[page]):
        path = PAGES[page].parent / target
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w-]", "", heading.lower().replace(" ", "-")) for heading in headings
            ]


def test_every_public_name_and_diagnostic_is_documented():
    assert [name for name in ep.__all__ if not re.search(rf"`{name}\b", TEXTS["api.md"])] == []
    source = "".join(path.read_text("utf-8") for path in (ROOT / "pyepi").rglob("*.py"))
    assert {
        code
        for code in re.findall(r'Diagnostic\(\s*"(\w+)"', source)
        if f"`{code}`" not in TEXTS["methods.md"]
    } == set()
