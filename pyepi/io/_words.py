"""The words that files use, for their columns and in their cells."""

import re
import unicodedata

_INVISIBLE = re.compile(
    r"\x1b\[[0-9;]*[A-Za-z]|[\x00-\x08\x0e-\x1f\x7f-\x9f\u200b\u202a-\u202e\u2060\ufeff]"
)

MISSING = re.compile(
    r"|[-–—.…:*?x_†‡^]+|n\.?/?[adr]\.?|nan|nat|null|none|unk(nown)?|missing|masked|censored|k\.?a\.?|\[[a-z]\]|<na>"
    r"|#[a-z/0!?]+|.*suppress.*|(data )?not (available|applicable|reported|known|stated)|no "
    r"data|unavailable"
    r"|(<=?|≤|less than) ?\d+|[01] ?(-|–|to) ?\d{1,2}"
)
# In any language; a column too narrow for its dates is saved as a row of hashes.
_ERROR = re.compile(
    r"#[¡¿]?[^\W\d][\w/. ]{0,20}[!?]|#[^\W\d][^\W\d]*([/._][^\W\d]+)?|#{3,}|err:\d{3}"
)
TOTAL = re.compile(
    r"(grand |sub-? ?)?totals?\b.*|.* total|sum|overall|all|all [a-z/ ]+|both "
    r"sexes|(ins)?gesamt|summe|totale|totaal"
)
PARTS = {
    "year": re.compile(r"\b(\w*year|yr|jahr|annee|ano|anno)\b"),
    "quarter": re.compile(r"\b(quarter|qtr|q|quartal|trimestre)\b"),
    "month": re.compile(r"\b(month|mon|monat|mois|mes)\b"),
    "week": re.compile(r"\b(\w*week|wk|\w*woche|kw|semaine|semana)\b"),
    "day": re.compile(r"\b(day|tag|jour|dia)\b"),
}
DATE = re.compile(r"\b(\w*date|\w*datum|fecha|data)\b")
EVENT = re.compile(r"\b(onset|event|exposure|symptoms?|report)\b")
TIME = re.compile(r"\b(time|t|period|interval|days|weeks|months|years)\b")
COUNT = re.compile(
    r"\b(cases?|counts?|n|y|num|number|freq|frequency|value|incidence|diagnos[ei][sd]|reported|confirmed|deaths?"
    r"|hospitali[sz]\w+|admissions|notifications|infections|aids|hiv|anzahl|falle|casos|cas)\b"
)
NOT_COUNT = re.compile(
    r"%|\b(id|no|nr|code|fips|zip|index|row|age|sex|rate|per|percent|share|ratio|population|pop|lat|latitude|long?|longitude)\b"
    r"|^column \d+$|^unnamed"
)


def clean(text: str) -> str:
    """As a label is shown."""
    if text.isascii() and text.isprintable():
        return text.strip()
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).split())


def key(text: str) -> str:
    """As a cell is compared: without case, width or extra spaces."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def words(name: str) -> str:
    """A column's name as plain words: "dateOf_Onset" is "date of onset"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    bare = "".join(c for c in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(c))
    return " ".join(re.sub(r"[^\w%]|_", " ", bare.casefold()).split())


def is_missing(text: str) -> bool:
    return bool(MISSING.fullmatch(key(text[:200]))) or is_error(text)


def is_error(text: str) -> bool:
    """Whether a spreadsheet failed to work out the cell, as in #N/A, #REF! or #WERT!."""
    return text[:1] in ("#", "E") and bool(_ERROR.fullmatch(key(text[:200])))
