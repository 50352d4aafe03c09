"""Which encoding a text is in."""

from __future__ import annotations

import codecs
import re

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
GUESSED = "cp1252"
GUESS_NOTE = "the text is not UTF-8 and was read as Windows-1252; if names look wrong, pass --encoding"
_WESTERN_SIGNS = set("\u00a0\u2013\u2014\u2018\u2019\u201c\u201d\u2026\u20ac\u00b0\u00ae\u2122\u00b7\u00ab\u00bb\u00b4")


def find_encoding(start: bytes, given: str | None = None) -> str:
    """The encoding of a text that starts so. Bytes that fit no guess are left to fail as UTF-8, on their line."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if given not in (None, "utf-16", "utf-32"):
        return "utf-8" if given == "utf-8-sig" else str(given)
    even, odd = start[0:4096:2].count(0), start[1:4096:2].count(0)
    if given == "utf-32":
        return "utf-32-le" if odd and start[0] else "utf-32-be"
    if given or (max(even, odd) > min(len(start), 4096) / 16 and min(even, odd) <= max(even, odd) / 4):
        return "utf-16-be" if even > odd else "utf-16-le"
    return GUESSED if _is_western(start) else "utf-8"


def _is_western(start: bytes) -> bool:
    """Whether the bytes past ASCII are no UTF-8, and read as the odd accent within Latin words."""
    # A long start may end within a character.
    as_utf8 = codecs.getincrementaldecoder("utf-8")("replace").decode(start, final=len(start) < 1 << 16)
    if "\ufffd" not in as_utf8 or not as_utf8.replace("\ufffd", "").isascii():
        return False
    text = start.decode(GUESSED, "replace")
    others = {letter for letter in set(text) if not letter.isascii()}
    if not all(letter.isalpha() or letter in _WESTERN_SIGNS for letter in others):
        return False
    return not re.search(r"[\u00c0-\u017f]{3}|(?<![A-Za-z])[\u00c0-\u017f]{2}(?![A-Za-z])", text)


def is_cut_anywhere(encoding: str) -> bool:
    """Whether decoding may start after any line break."""
    return encoding in ("utf-8", "ascii") or encoding.startswith(("cp125", "iso8859", "mac-", "koi8"))


class Recoder:
    """Turns text into UTF-8 piece by piece. What cannot be decoded stays invalid, so that its row is named."""

    def __init__(self, encoding: str) -> None:
        self._decoder = None if encoding == "utf-8" else codecs.getincrementaldecoder(encoding)(_KEEP_INVALID)

    def recode(self, content: bytes, final: bool) -> bytes:
        if self._decoder is None:
            return content
        return self._decoder.decode(content, final).encode("utf-8", "surrogatepass")


_KEEP_INVALID = "commdet-keep-invalid"
codecs.register_error(_KEEP_INVALID, lambda error: ("\udcff", getattr(error, "end", 0)))
