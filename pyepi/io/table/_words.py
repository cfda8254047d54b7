"""The words that files use, for their columns and in their cells."""

import math
import re
from functools import lru_cache

from pyepi._spelling import key

_BOUNDED = re.compile(
    r"(?:(?:<|less than|fewer than) ?(?P<below>\d{1,9})|(?:<=|=<|[≤≦⩽]) ?(?P<most>\d{1,9})"
    r"|[01] ?(?:-|–|to) ?(?P<last>\d{1,2}))[*†‡]*"
)
MISSING = re.compile(
    r"|[-–—.…:*?x_†‡^]+|n\.?/?[adr]\.?|nan|nat|null|none|unk(nown)?|missing|masked|censored|k\.?a\.?|\[[a-z]\]|<na>"
    r"|#[a-z/0!?]+|.*suppress.*|(data )?not (available|applicable|reported|known|stated)|no "
    r"data|unavailable"
    rf"|{_BOUNDED.pattern}"
)
# In any language; a column too narrow for its dates is saved as a row of hashes.
_ERROR = re.compile(
    r"#[¡¿]?[^\W\d][\w/. ]{0,20}[!?]|#[^\W\d][^\W\d]*([/._][^\W\d]+)?|#{3,}|err:\d{3}"
)


# Headings are matched as plain words, in the same languages as those of times.
# A case is filed under such a date some time after it, so the latest counts keep growing.
BACKDATED = re.compile(
    r"onset|sym?p?t[oô]m|sintom|specimen|\b(sampl(e|ed|ing)|swab\w*|collect(ed|ion)|illness|episode"
    r"|test(ed)?|death|died|dt sin pri|fis|muestra|amostra|coleta|colheita|campione|tampone)\b"
    r"|erkrank|refdatum|proben?(ent)?nahme|abstrich|prelevement|prelievo|ziektedag|monster|afname"
    r"|objaw|data zachorowania|pobrani|probki|insjukn|inns[yj]k|provtag|pr[oø]ve ?(da|ta)"
    r"|oirei|naytte|sairastu|einkenn|synatok"
)
TIME = re.compile(r"\b(time|t|period|interval|days|weeks|months|years)\b")
COUNT = re.compile(
    r"\b(cases?|counts?|n|y|num|number|freq|frequency|value|incidence|diagnos[ei][sd]|reported|confirmed|deaths?"
    r"|hospitali[sz]\w+|admissions|notifications|infections|aids|hiv|anzahl|falle|casos|cas"
    r"|fall|antall?|tilfeller|tilf(æ|ae)lde|tapaukset|tapauksia|tapausmaara|tilfelli|aantal"
    r"|gevallen|meldingen|casi|positivi|przypadki|przypadkow|zachorowania|zachorowan|liczba)\b"
)
RATE = re.compile(r"%|\b(rate|per|percent|percentage|share|ratio|proportion)\b")
NOT_COUNT = re.compile(
    r"%|\b(id|no|nr|code|fips|zip|index|row|age|sex|rate|per|percent|share|ratio|population|pop|lat|latitude|long?|longitude"
    r"|alter|alder|leeftijd|eta|edad|idade|wiek|ika|befolkning|bevolking|popolazione|populacao|ludnosc)\b"
    r"|^column \d+$|^unnamed"
)


def is_missing(text: str) -> bool:
    return _is_missing(text[:200])


@lru_cache(maxsize=8192)  # a column's texts are tested several times over
def _is_missing(text: str) -> bool:
    return bool(MISSING.fullmatch(key(text))) or is_error(text)


def upper_bound(text: str) -> float:
    """The most that a suppressed count such as "<5" or "1-4" can be; NaN for any other text."""
    match = _BOUNDED.fullmatch(key(text[:40]))
    if match is None:
        return math.nan
    return (
        max(int(match["below"]) - 1, 0) if match["below"] else int(match["most"] or match["last"])
    )


def is_error(text: str) -> bool:
    """Whether a spreadsheet failed to work out the cell, as in #N/A, #REF! or #WERT!."""
    return text[:1] in ("#", "E") and bool(_ERROR.fullmatch(key(text[:200])))
