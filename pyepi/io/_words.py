"""The words that files use, for their columns and in their cells."""

import math
import re
import unicodedata
from functools import lru_cache

from pyepi.io._cells import of_form

_INVISIBLE = re.compile(
    r"\x1b\[[0-9;]*[A-Za-z]|[\x00-\x08\x0e-\x1f\x7f-\x9f\u200b\u202a-\u202e\u2060\ufeff]"
)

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
_TOTALS = (
    "sum", "overall", "all", "both sexes", "gesamt", "insgesamt", "summe", "alle", "totale",
    "totaal", "eindtotaal", "totalt", "totali", "totais", "summa", "totalsumma", "alla", "samtliga",
    "i alt", "ialt", "hovedtotal", "totalsum", "samlet", "samtals", "yhteensä", "kaikki", "tutti",
    "tutte", "todos", "todas", "razem", "ogółem", "ogolem", "łącznie", "suma", "suma końcowa",
    "gesamtergebnis", "totale complessivo", "totale generale", "totaal generaal", "kaikki yhteensä",
)  # fmt: skip
TOTAL = re.compile(rf"(grand |sub-? ?)?totals?\b.*|.* total|all [a-z/ ]+|{'|'.join(_TOTALS)}")
_TOTAL_STARTS = {"gr", "su", "to", "al", *(word[:2] for word in _TOTALS)}

# Headings are matched as `words` gives them, in English, German, French, Spanish, Portuguese,
# Italian, Dutch, Polish and the Nordic languages. Several of these join words into one.
PARTS = {
    "year": re.compile(r"\b(\w*year|yr|\w*jahr|annee|ano|anno|\w*jaar|\w*aar|rok|\w*vuosi)\b"),
    "quarter": re.compile(
        r"\b(quarter|qtr|q|quartal|trimestre|kvartal|kwartaal|kwarta[lł]|\w*neljannes|kvartaali)\b"
    ),
    "month": re.compile(
        r"\b(month|mon|\w*monat|mois|mes|mese|\w*maand|\w*maa?n[ae]d|miesiac|\w*kuukausi|manu[dð]ur)\b"
    ),
    "week": re.compile(
        r"\b(\w*week|wk|\w*woche|kw|semaine|semana|settimana|\w*vecka|uge|uke|\w*viikko|vika"
        r"|tydzien|tygodnia|(week|vecko|uge|uke|viikko)(nummer|nr|numero))\b"
    ),
    "day": re.compile(r"\b(day|tag|jour|dia|giorno|dag|dagur|dzien|paiva)\b"),
}
DATE = re.compile(r"\b(\w*date|\w*datum|fecha|data|\w*dato|\w*paivamaara|pvm|dagsetning)\b")
FISCAL = re.compile(r"\b(fiscal|financial|fy)\b")
EVENT = re.compile(r"\b(onset|event|exposure|symptoms?|report)\b")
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


def clean(text: str) -> str:
    """As a label is shown."""
    if text.isascii() and text.isprintable():
        return text.strip()
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).split())


def key(text: str) -> str:
    """As a cell is compared: without case, width or extra spaces."""
    if text.isascii():
        return " ".join(text.lower().split())
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def words(name: str) -> str:
    """A column's name as plain words: "dateOf_Onset" is "date of onset"."""
    # Without its ring, the Nordic word for a year would be an attack rate.
    return plain(re.sub(r"(?i)år(?![^\W_])", "aar", name))


def plain(name: str) -> str:
    """Without case, accents or punctuation."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    bare = "".join(c for c in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(c))
    return " ".join(re.sub(r"[^\w%]|_", " ", bare.casefold()).split())


@of_form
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


@of_form
def is_error(text: str) -> bool:
    """Whether a spreadsheet failed to work out the cell, as in #N/A, #REF! or #WERT!."""
    return text[:1] in ("#", "E") and bool(_ERROR.fullmatch(key(text[:200])))


def is_total(text: str) -> bool:
    return not text[-1:].isdigit() and bool(TOTAL.fullmatch(key(text[:60]).rstrip(":")))


def may_be_total(start: str, last: str) -> bool:
    """A quick first test, of a label's first two letters and its last."""
    if not (start + last).isascii():
        return True
    return not last.isdigit() and (start.lower() in _TOTAL_STARTS or last in ("", "l", "L", ":"))
