"""Numbers and tables for printouts."""

from collections.abc import Sequence


def format_number(value: float) -> str:
    """About five significant figures, without an exponent for everyday counts."""
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:.5g}"


def format_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Aligned columns: the first to the left, the rest to the right."""
    lines = [header, *rows]
    widths = [max(len(line[i]) for line in lines) for i in range(len(header))]
    return "\n".join(
        "  ".join([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])]).rstrip()
        for line in lines
    )


def format_facts(facts: Sequence[tuple[str, str]]) -> str:
    """Each label, and its text in a column beside it."""
    width = max(len(label) for label, _ in facts) + 2
    return "\n".join(f"{label + ':':<{width}}{text}" for label, text in facts)


def listed(names: Sequence[str], most: int = 6, separator: str = ", ") -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return separator.join(names[:most]) + more


def stretch_label(labels: Sequence[str], intervals: Sequence[int]) -> str:
    """The first and the last of some intervals, or the only one."""
    return " to ".join(dict.fromkeys((labels[intervals[0]], labels[intervals[-1]])))


def capitalised(text: str) -> str:
    """With a capital first letter, unless it is a symbol such as S or nR."""
    if len(text) == 1 or text[1:2].isupper():
        return text
    return text[:1].upper() + text[1:]


def format_cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if float(value).is_integer() else format_number(float(value))
    return str(value)
