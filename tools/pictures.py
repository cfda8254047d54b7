"""Runs the tutorials, and puts the pictures that they save in docs/images."""

import contextlib
import re
import shutil
import tempfile
from pathlib import Path

import matplotlib

DOCS = Path(__file__).resolve().parents[1] / "docs"


def main() -> None:
    matplotlib.use("Agg")
    for page in sorted(DOCS.glob("tutorial-*.md")):
        code = "\n".join(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL))
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            exec(compile(code, page.name, "exec"), {})
            for picture in Path().glob("*.png"):
                shutil.copy(picture, DOCS / "images")


if __name__ == "__main__":
    main()
