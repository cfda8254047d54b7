"""Runs the tutorials, and puts the pictures that they save in docs/images, with one of a report."""

import contextlib
import re
import shutil
import tempfile
from pathlib import Path

import matplotlib
from browser import CHROMIUM, browser

import pyepi as ep

DOCS = Path(__file__).resolve().parents[1] / "docs"
FLUSIGHT = DOCS.parents[1] / "shared" / "data" / "hubs" / "flusight_admissions_2025-01-11.csv.gz"


def draw_regional_page() -> None:
    model = ep.BackCalculation(ep.Gamma.from_moments(mean=7, std=3))
    fits = model.fit_pooled(ep.read_cases(FLUSIGHT, by="location"))
    with tempfile.TemporaryDirectory() as folder, browser() as tab:
        generation = ep.Gamma.from_moments(mean=3.2, std=1.6)
        tab.open(fits.report(Path(folder) / "page.html", generation=generation), 880)
        row = "document.querySelector('#latest').rows[6].getBoundingClientRect().bottom"
        tab.screenshot(DOCS / "images" / "regions.png", round(tab.evaluate(row)))


def main() -> None:
    matplotlib.use("Agg")
    for page in sorted(DOCS.glob("tutorial-*.md")):
        code = "\n".join(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL))
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            exec(compile(code, page.name, "exec"), {})
            for picture in Path().glob("*.png"):
                shutil.copy(picture, DOCS / "images")
    if CHROMIUM and FLUSIGHT.exists():
        draw_regional_page()


if __name__ == "__main__":
    main()
