"""How ids and labels are spelled in text: their padding, the marks for a missing one, and numbers such as 2.0."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commdet_spark.arrays import Array, blank_out, keep, text_buffers, to_arrow, to_mask
from commdet_spark.reading.schema.ids import IdType, plain_integers
from commdet_spark.reading.schema.weights import in_doubt, is_among, parse_weights

# In lower case. A marker is never an id, but a word may be a name.
SHEET_ERRORS = ("#n/a", "#ref!", "#name?", "#value!", "#div/0!", "#num!", "#null!")
MARKERS = ("", "\\n", "<na>", *SHEET_ERRORS)
MISSING_WORDS = ("null", "nan", "na", "n/a", "none")
_NUMBER_OR_WORD = rf"(?i)\A(-?\d+([.,]00?)?|{'|'.join(MISSING_WORDS)})\z"  # 1.000 may be a thousand
_GLANCE = 64


def content_of(text: pa.Array) -> bytes:
    """All values end to end, in which one search shows that none needs a closer look."""
    offsets, data = text_buffers(text)
    return data[offsets[0] : offsets[-1]].tobytes()


def trimmed(text: pa.Array) -> pa.Array:
    offsets, data = text_buffers(text)
    is_plain = data[offsets[0] : offsets[-1]].view(np.int8).min(initial=127) > ord(" ")  # and ASCII
    return text if is_plain else pc.utf8_trim_whitespace(text)


def tidied(text: pa.Array) -> pa.Array:
    """Without padding, and with null for each marker."""
    text = trimmed(text)
    offsets, content = text_buffers(text)[0], content_of(text)
    may_have_marker = any(sign in content for sign in b"\\<#") or (offsets[1:] == offsets[:-1]).any()
    return blank_out(text, ~is_among(text, MARKERS)) if may_have_marker else text


def holds_names(text: pa.Array) -> bool:
    """Whether some value is neither a whole number nor a word for a missing one."""

    def has_name(values: pa.Array) -> bool:
        return bool(to_mask(pc.invert(pc.match_substring_regex(values, _NUMBER_OR_WORD))).any())

    return has_name(text[:_GLANCE]) or has_name(keep(text, ~to_mask(pc.ascii_is_decimal(text))))


def are_missing_words(text: pa.Array, others: tuple[str, ...] = ()) -> Array:
    is_word = np.diff(text_buffers(text)[0]) <= max(map(len, MISSING_WORDS))
    is_word[np.flatnonzero(is_word)] = is_among(keep(text, is_word), MISSING_WORDS + others)
    return is_word


def without_zero_fractions(text: pa.Array) -> pa.Array:
    """pandas writes 2.0 for the integers of a column that has a gap. The same array if there is no such value."""
    content = content_of(text)
    return pc.replace_substring_regex(text, r"(\d)[.,]00?\z", r"\1") if b"." in content or b"," in content else text


def split_cells(text: pa.Array, separator: str) -> pa.Array:
    """As lists. A cell may also spell a list as Python or JSON would."""
    is_spelled = pc.match_substring_regex(text, r"\A\s*\[.*\]\s*\z")
    if to_mask(is_spelled).any():
        text = pc.if_else(is_spelled, pc.replace_substring_regex(text, r"""\A\s*\[|\]\s*\z|['"]""", ""), text)
    return pc.split_pattern(text, separator)


def as_integers(cells: pa.Array, decimal: str | None) -> pa.Array:
    """For --numeric-ids, which also reads 1e+05 and 1,004. Null for each cell that is not surely a whole number."""
    exact = plain_integers(pc.replace_substring_regex(cells, r"^\+?0*(\d+)([.,]0{0,2})?$", r"\1"))
    numbers = parse_weights(cells, decimal or "?")
    if decimal is None:  # 1,004 is whole only as thousands, but 1,000 is whole either way
        grouped = in_doubt(cells) & ~to_mask(pc.ends_with(cells, "000"))
        thousands = parse_weights(pc.replace_substring_regex(blank_out(cells, grouped), "[.,]", ""), ".")
        numbers = np.where(grouped, thousands, numbers)
    return pc.coalesce(exact, IdType(pa.int64()).convert(to_arrow(numbers)))
