"""Turns the bytes of a text file into text."""

import codecs

from pyepi._errors import DataWarning, InputError, warn
from pyepi.io._code_pages import guess_code_page

_BLOCK = 1 << 16
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(content: bytes, encoding: str | None, found: dict[str, str]) -> str:
    given = encoding or next((name for mark, name in _MARKS if content.startswith(mark)), None)
    head = content[:400]
    if given is None and max(head[::2].count(0), head[1::2].count(0)) > 0.3 * len(head):
        given = "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    found["encoding"] = given or "utf-8"
    try:
        return content.decode(found["encoding"])
    except LookupError:
        raise InputError(f"encoding must be a name such as 'cp1252', but is {encoding!r}") from None
    except UnicodeError as error:
        if given:
            raise InputError(f"it is not valid {given} ({error}); give another encoding=") from None
    found["encoding"], text = guess_code_page(content)
    warn(
        f"The file is not UTF-8, and was read as {found['encoding']}. If its labels look wrong, "
        "give encoding=.",
        DataWarning,
    )
    return text


def as_utf8(content: bytes, encoding: str | None, found: dict[str, str]) -> bytes:
    """Without null characters or a byte-order mark. Plain text is not copied."""
    if not encoding and b"\0" not in content:
        bare = content.removeprefix(codecs.BOM_UTF8)
        if not bare.startswith(codecs.BOM_UTF8) and _is_utf8(bare):
            found["encoding"] = "utf-8"
            return bare
    text = decode(content, encoding, found).replace("\0", "").lstrip("\ufeff")
    return text.encode("utf-8", "replace")


def _is_utf8(content: bytes) -> bool:
    if content.isascii():
        return True
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(content), _BLOCK):
            decoder.decode(content[start : start + _BLOCK], final=start + _BLOCK >= len(content))
    except UnicodeError:
        return False
    return True
