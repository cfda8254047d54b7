"""Text in the forms in which it is shown and compared."""

import re
import unicodedata
from functools import lru_cache

_INVISIBLE = re.compile(
    r"\x1b\[[0-9;]*[A-Za-z]|[\x00-\x08\x0e-\x1f\x7f-\x9f\u200b\u202a-\u202e\u2060\ufeff]"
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


@lru_cache(maxsize=4096)  # a heading is matched against many patterns
def words(name: str) -> str:
    """A column's name as plain words: "dateOf_Onset" is "date of onset"."""
    # Without its ring, the Nordic word for a year would be an attack rate.
    return plain(re.sub(r"(?i)år(?![^\W_])", "aar", name))


def plain(name: str) -> str:
    """Without case, accents or punctuation."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    bare = "".join(c for c in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(c))
    return " ".join(re.sub(r"[^\w%]|_", " ", bare.casefold()).split())
