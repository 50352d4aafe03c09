"""From bytes to text."""

from __future__ import annotations

import codecs
import io
import json
from typing import Any

GUESSED = "cp1252"
GUESS_NOTE = "the text is not UTF-8 and was read as Windows-1252; if names look wrong, pass --encoding"
INVALID = "\x7f"  # stands for bytes that cannot be decoded, so that their row can be named
_MARKING = "commdet-mark-invalid"
codecs.register_error(_MARKING, lambda error: (INVALID, getattr(error, "end", 0)))


def find_encoding(start: bytes, given: str | None = None) -> str:
    """A statistical detector takes some UTF-8 for UTF-16, so it is only asked whether other text is Western."""
    encoding = json.detect_encoding(start)  # by the byte-order mark, or by the zeros beside the first character
    if encoding != "utf-8" or given:
        return encoding if encoding != "utf-8" else f"{given}-le" if given in ("utf-16", "utf-32") else str(given)
    try:
        codecs.utf_8_decode(start, "strict", len(start) < 1 << 16)  # a long start may end within a character
    except UnicodeError:
        from charset_normalizer import from_bytes

        return GUESSED if from_bytes(start, cp_isolation=[GUESSED]).best() else encoding
    return encoding


def is_cut_anywhere(encoding: str) -> bool:
    """Whether decoding may start after any line break."""
    return encoding.startswith(("utf-8", "ascii", "cp125", "iso8859", "mac-", "koi8"))


def text_stream(stream: Any, encoding: str) -> io.TextIOWrapper:
    """With LF for every kind of line break."""
    return io.TextIOWrapper(stream, encoding, _MARKING)


def decoded(content: bytes, encoding: str) -> str:
    """A whole text, without its opening mark or the end mark of DOS. Here CR CR LF is one line break."""
    text = content.decode(encoding, _MARKING).lstrip("\ufeff").removesuffix("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
