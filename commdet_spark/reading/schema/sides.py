"""Two kinds of node, such as users and items: the column that tells them apart, and the names that speak of them."""

from __future__ import annotations

import re

import numpy as np
import pyarrow as pa

from commdet_spark.arrays import Array
from commdet_spark.reading.schema.ids import is_text, unpacked
from commdet_spark.reading.schema.names import end_pairs, plain_name
from commdet_spark.reading.schema.weights import is_among

SIDES = ("src", "dst")
UNKNOWN_SIDE = -1

_ID_ENDING = re.compile(r"(id|idx|key|no|num|number)$")
_THINGS = re.compile(
    r"(item|movie|film|product|sku|song|track|artist|album|book|article|paper|doc|document|video|game|app|ad|post|"
    r"tag|term|group|event|store|shop|merchant|business|course|project|repo|order|category|drug|disease|device|card|"
    r"session|listing|venue|hotel|restaurant|job|campaign|channel|playlist|recipe|topic)s?"
)
_PEOPLE = re.compile(r"(user|customer|client|member|person|author|actor|student|patient|reader|viewer)s?")
# A node's role towards another of its own kind, whatever that is.
_RELATIONS = re.compile(
    "parent|child|neighbo|peer|other|related|similar|linked|match|duplicate|next|prev|repl|cit|refer|depend|"
    "recommend|substitute|also"
)
# The roles of people and their accounts, which no product or film has.
_ROLES = re.compile(
    "friend|follow|manager|boss|supervisor|report|mentor|mentee|partner|contact|spouse|pay|buyer|seller|winner|loser|"
    "home|away|orig|dest|source|target|src|dst|send|receiv|recipient|call|trust|invit|counterparty|beneficiary|lender|"
    "borrower|giver|rater|ratee|voter"
)
_END_WORD = re.compile(r"^(src|dst|source|target|from|to)(?=.)")


def side_codes(column: pa.Array | pa.ChunkedArray) -> Array:
    """The place of each value in SIDES, or UNKNOWN_SIDE."""
    values, codes = unpacked(column), np.full(len(column), UNKNOWN_SIDE, np.int8)
    for code, side in enumerate(SIDES if is_text(values.type) else ()):
        codes[is_among(values, [side])] = code
    return codes


def names_nodes(name: str) -> bool:
    plain = plain_name(name)
    return bool(_ID_ENDING.search(plain) or _THINGS.fullmatch(plain) or _PEOPLE.fullmatch(plain))


def name_two_kinds(first: str, second: str) -> bool:
    """As buyer_id and product_id do, and unlike caller and callee, or the a.id and b.id of a join."""
    plain = [plain_name(first), plain_name(second)]
    stems = [_ID_ENDING.sub("", name) for name in plain]
    if min(map(len, stems)) < 2 or stems[0] in stems[1] or stems[1] in stems[0] or end_pairs([first, second]):
        return False
    if any(map(_RELATIONS.match, stems)) or any(stem in ("src", "dst", "source", "target") for stem in stems):
        return False
    kinds = [_END_WORD.sub("", stem) for stem in stems]
    if kinds[0] in kinds[1] or kinds[1] in kinds[0]:
        return False
    if any(map(_THINGS.fullmatch, [*stems, *kinds])):
        return True
    return all(map(_ID_ENDING.search, plain)) and not any(map(_ROLES.match, kinds)) and stems[0][:-2] != stems[1][:-2]
