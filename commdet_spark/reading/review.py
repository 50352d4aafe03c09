"""What only the distinct ids or labels of a whole input can show."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commdet_spark.arrays import Array, keep, to_arrow, to_mask, to_numpy
from commdet_spark.errors import InputError
from commdet_spark.reading.bad_rows import shown
from commdet_spark.reading.schema.ids import is_text, unpacked
from commdet_spark.reading.schema.matching import match_ids
from commdet_spark.reading.schema.spelling import are_missing_words, as_integers, content_of, split_cells, trimmed
from commdet_spark.reading.schema.weights import in_doubt

_WHOLE = r"\A(.*([.,]0+|[eE]\+?\d+)|\+\d+|\d{1,3}(\D\d{3})+)\z"
_GLANCE = 100
_MOST_EDGES_OF_A_WORD = 10
_EXAMINED_CELLS = 10_000
_ADDRESS = r"\A[^@\s]+@[^@\s]+\.\w+\z|<[^@\s]+@[^@\s]+>\z"


def require_no_missing_word(name: str, ids: pa.Array, degrees: Array) -> None:
    """Among names NULL may be one too. But with many edges it would more likely join all that have a gap."""
    hubs = np.flatnonzero(are_missing_words(ids) & (degrees > _MOST_EDGES_OF_A_WORD))
    if len(hubs):
        raise InputError(
            f"{name}: the id {shown(ids[int(hubs[0])].as_py())} has {degrees[hubs[0]]:,} edges. Does it stand for a "
            "missing id? If so, drop its rows with --missing-words --skip-bad-rows; if it is a name, pass "
            "--no-missing-words."
        )


def lists_among(ids: pa.Array) -> tuple[str, Array, str] | None:
    """If some ids seem to be several: their separator, the places of all that hold it, and an example."""
    content = content_of(ids)
    for mark in (mark for mark in ";|, " if mark.encode() in content):
        places = np.flatnonzero(to_mask(pc.match_substring(ids, mark)))
        cells = ids.take(to_arrow(places[:_EXAMINED_CELLS]))
        lists = split_cells(cells, mark)
        parts, owners = trimmed(lists.flatten()), to_numpy(pc.list_parent_indices(lists))
        is_id = to_mask(pc.is_in(parts, value_set=keep(ids, to_mask(pc.is_in(ids, value_set=parts)))))
        is_id &= mark != " " or to_mask(pc.ascii_is_decimal(parts))  # the words of a title are often titles too
        is_id |= to_mask(pc.match_substring_regex(parts, _ADDRESS))
        is_filled = to_numpy(pc.binary_length(parts)) > 0
        known, filled = (np.bincount(owners, marks, len(cells)) for marks in (is_id, is_filled))
        is_list = (filled > 1) & (2 * known > filled) & ~in_doubt(cells)
        if is_list.mean() > 0.3:
            return mark, places, cells[int(np.argmax(is_list))].as_py()
    return None


def note_spelled_numbers(ids: pa.Array, mentions: Array, decimal: str | None) -> list[str]:
    """Say so if ids are text only for a few values, such as R's 1e+05 or a word among numbers."""
    is_other = ~to_mask(pc.ascii_is_decimal(pc.ascii_ltrim(ids, "-")))
    others = keep(ids, is_other)
    if not len(others):
        return []
    example = shown(others[0].as_py())
    if _are_numbers(others[:_GLANCE]) and _are_numbers(others):
        flags = _flags_for_numbers(others, decimal)
        return [
            f"ids such as {example} are not plain integers, so all ids were read as text, and each spelling is a "
            "node of its own; "
            + (f"to read them as numbers, pass {flags}" if flags else "if they were rounded, export them again as text")
        ]
    if mentions[is_other].sum() <= mentions.sum() / 10:
        return [f"nearly all ids are integers, but {example} is not, so all were read as text"]
    return []


def _are_numbers(ids: pa.Array) -> bool:
    return bool(to_mask(pc.match_substring_regex(ids, _WHOLE)).all())


def _flags_for_numbers(ids: pa.Array, decimal: str | None) -> str:
    """The flags with which all these ids are read as integers, if any do that."""
    if not as_integers(ids, decimal).null_count:
        return "--numeric-ids"
    marks = {"point": ".", "comma": ","} if decimal is None else {}
    fitting = [f"--decimal {name}" for name, mark in marks.items() if not as_integers(ids, mark).null_count]
    return f"--numeric-ids {' or '.join(fitting)}" if fitting else ""


def note_twin_ids(ids: pa.Array) -> list[str]:
    """Say so if two names differ only in how an accent, a space or an apostrophe is stored."""
    is_plain = to_mask(pc.string_is_ascii(ids))
    if is_plain.all():
        return []
    others = keep(ids, ~is_plain)
    folded = _normalised(others)
    plain = keep(ids, is_plain & to_mask(pc.is_in(ids, value_set=folded)))
    return [
        f"{one[:40]!a} and {two[:40]!a} look alike but are written differently, so they are kept apart"
        for one, two in _twins(pa.concat_arrays([plain, others]), pa.concat_arrays([plain, folded]))
    ]


def note_twins_between(ids: pa.Array, others: pa.Array) -> list[str]:
    """For two tables that should hold the same nodes."""
    ids, others = unpacked(ids), unpacked(others)
    return note_twin_ids(pa.concat_arrays([ids, others]).unique()) if is_text(ids.type) and is_text(others.type) else []


def note_twin_labels(labels: pa.Array) -> list[str]:
    folded = pc.replace_substring_regex(pc.utf8_lower(_normalised(labels)), r"\s+", "")
    return [
        f"the labels {shown(one)} and {shown(two)} look alike but are written differently, so they are kept apart"
        for one, two in _twins(labels, folded)
    ]


def _normalised(names: pa.Array) -> pa.Array:
    return pc.replace_substring(pc.utf8_normalize(names, "NFKD"), "\u2019", "'")


def _twins(names: pa.Array, folded: pa.Array) -> list[tuple[str, str]]:
    """The first two of these distinct names that are the same when folded, if there are any."""
    firsts = match_ids(folded, folded)
    later = np.flatnonzero(firsts != np.arange(len(firsts)))[:1].tolist()
    return [(names[int(firsts[at])].as_py(), names[at].as_py()) for at in later]
