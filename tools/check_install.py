"""Runs the main job on an installed pyepi. Its argument is the checkout that it was built from."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import pyepi


def main(checkout: Path) -> None:
    installed, source = Path(pyepi.__file__).parent, checkout / "pyepi"
    if installed == source:
        sys.exit("pyepi was imported from the checkout")
    wanted = (
        path for kind in ("*.py", "*.pyi", "*.html", "py.typed") for path in source.rglob(kind)
    )
    if missing := [
        str(path) for path in wanted if not (installed / path.relative_to(source)).exists()
    ]:
        sys.exit(f"the installed package lacks {', '.join(missing)}")
    with tempfile.TemporaryDirectory() as folder:
        command = [
            *(
                sys.executable,
                "-m",
                "pyepi",
                "backcalc",
                checkout / "examples" / "san_francisco.csv",
            ),
            *(
                "--incubation",
                "weibull(shape=2.5, scale=10)",
                "--infections",
                "quadratic_exponential",
            ),
            *("--family", "poisson", "--json", "--report", "report.html"),
        ]
        result = json.loads(subprocess.check_output(command, cwd=folder))
        if abs(result["loglik"] + 47.79067) > 1e-5 or "What changed" not in Path(
            folder, "report.html"
        ).read_text("utf-8"):
            sys.exit(f"the San Francisco fit or its report is wrong: loglik {result['loglik']}")
    print(f"pyepi {pyepi.__version__} ({pyepi.simd}) is whole, and fits San Francisco")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
