"""The labels and headings that name a sum: over strata, from the start, or over the last days."""

import re

from pyepi._spelling import key, words

_TOTALS = (
    "sum", "overall", "all", "both sexes", "gesamt", "insgesamt", "summe", "alle", "totale",
    "totaal", "eindtotaal", "totalt", "totali", "totais", "summa", "totalsumma", "alla", "samtliga",
    "i alt", "ialt", "hovedtotal", "totalsum", "samlet", "samtals", "yhteensä", "kaikki", "tutti",
    "tutte", "todos", "todas", "razem", "ogółem", "ogolem", "łącznie", "suma", "suma końcowa",
    "gesamtergebnis", "totale complessivo", "totale generale", "totaal generaal", "kaikki yhteensä",
)  # fmt: skip
TOTAL = re.compile(
    r"(grand |sub-? ?)?totals?\b.*|.* total|all (?!other|remaining|unknown)[a-z/ ]+|"
    + "|".join(_TOTALS)
)
# Codes that agencies give to totals. They also stand for "unknown", so the counts must agree.
_TOTAL_CODE = re.compile(
    r"|0+ ?\+?|9{2,}|-1|\*|_?t|tot|alle?|tous|todos|total.*|0+ ?- ?(99|1\d\d)|nation\w*|country\w*"
)
_CUMULATIVE = re.compile(
    words("累計 累计 累積 累积 누적 สะสม накопит нарастающ αθροιστικ").replace(" ", "|")
    + r"|[ck]umul|narastaj"
    + r"|\b(cum|kum|acum|cumsum|cumcases|ytd|running (total|sum)|to date|so far)\b"
)
_DENIED = re.compile(r"\b(non|not|nicht|no|de|un) ?a?[ck]+um")
_TOTAL_CASES = re.compile(r"total|totaal|gesamt|всего|\btot\b")
_WINDOW = re.compile(r"\b(rolling|moving)\b|(?<!\d)(7|14|28|seven) ?(d|days?|tage?n?|dias|jours)\b")
_MEAN = re.compile(r"mean|av[eg]|\bma\b|smooth|mittel|schnitt|media|moyenne|promedio")


def is_total(text: str) -> bool:
    return not text[-1:].isdigit() and bool(TOTAL.fullmatch(key(text[:60]).rstrip(":")))


def may_be_total(label: str) -> bool:
    return any(pattern.fullmatch(key(label[:60])) for pattern in (_TOTAL_CODE, TOTAL))


def is_called_cumulative(heading: str) -> bool:
    name = words(heading)
    return bool(_CUMULATIVE.search(name)) and not _DENIED.search(name)


def may_be_cumulative(heading: str) -> bool:
    """A heading such as "total cases" means those so far, or those of all kinds."""
    return bool(_TOTAL_CASES.search(words(heading)))


def is_called_rolling_sum(heading: str) -> bool:
    name = words(heading)
    return bool(_WINDOW.search(name)) and not _MEAN.search(name)
