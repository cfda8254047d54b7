"""Figures and tables as Markdown."""

import re
from pathlib import Path

DOCS = Path(__file__).resolve().parents[1] / "docs"


def duration(seconds: float) -> str:
    unit, size = next(
        (u, s)
        for u, s in (("s", 1), ("ms", 1e-3), ("µs", 1e-6), ("ns", 1e-9))
        if seconds >= s or u == "ns"
    )
    return f"{figure(seconds / size)} {unit}"


def figure(value: float) -> str:
    return f"{float(f'{value:.3g}'):g}"


def table(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def rewrite(parts: dict[str, str]) -> None:
    """Puts each text between the comments that name it, in whichever page has them."""
    for path in (*DOCS.glob("*.md"), DOCS.parent / "README.md"):
        page = path.read_text("utf-8")
        for name, text in parts.items():
            between = rf"(<!-- {name} -->\n).*?(<!-- end -->)"
            page = re.sub(between, rf"\g<1>{text}\n\g<2>", page, flags=re.DOTALL)
        path.write_text(page, "utf-8")
    print("\n\n".join(parts.values()))
