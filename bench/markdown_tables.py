"""Figures and tables as Markdown."""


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
