"""Where the examples put their figures: the folder named on the command line, or the current
one."""

import sys
from pathlib import Path

from matplotlib.figure import Figure


def panels(rows: int, columns: int) -> tuple[Figure, list]:
    figure = Figure((4.6 * columns, 3.2 * rows), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def save(figure: Figure, name: str) -> None:
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / name, dpi=110)
    print(f"\nwrote {folder / name}")
