"""DIMACS: a line `p` with the counts, then a line `a` or `e` for each edge. PACE's files leave out that letter."""

from __future__ import annotations

import re

import numpy as np
import pyarrow.compute as pc

from commdet_spark.arrays import to_mask
from commdet_spark.errors import InputError
from commdet_spark.reading.bad_rows import shown
from commdet_spark.reading.formats.graph import WholeGraph, as_plain_text, check_sole_weight, numbered_nodes
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.text.words import Lines, node_indices

PROBLEM = r"p[\s,;|]+(?:sp|edges?|col|max|asn|tw|td|ds|cep|graph|mat)[\s,;|]+(\d{1,18})[\s,;|]+(\d{1,18})\b"


def read(content: bytes, name: str, options: ReadOptions) -> WholeGraph:
    check_sole_weight(options, name)
    lines = Lines.of(as_plain_text(content, name, options, []).lower().translate(bytes.maketrans(b",;|", b"   ")))
    # Lines c are comments, and lines n and v say something of one node.
    lines = lines.only(~lines.blank & ~to_mask(pc.match_substring_regex(lines.text, r"^(#|[cnv](\s|$))")))
    counts = re.match(PROBLEM, lines.text[0].as_py(), re.ASCII) if len(lines) else None
    if counts is None:
        raise InputError(f"{name}: a DIMACS graph starts with a line such as 'p edge 4 3'. Check that it is whole.")
    nodes, edges, lines = numbered_nodes(int(counts[1]), name), int(counts[2]), lines.between(1)
    text = pc.replace_substring_regex(lines.text, r"^[ae]\s+", "")
    if (wrong := ~to_mask(pc.match_substring_regex(text, r"^\d+\s+\d+(\s+\S+)?$"))).any():
        at = int(np.argmax(wrong))
        raise InputError(
            f"{name}, line {lines.numbers[at] + 1}: {shown(lines.text[at].as_py())} is not a DIMACS edge such as "
            "'e 1 2' or 'a 1 2 7'. Correct it."
        )
    if edges not in (len(lines), 2 * len(lines), len(lines) / 2):  # files differ in whether they count both directions
        raise InputError(
            f"{name}: this DIMACS graph declares {edges:,} edges but has {len(lines):,}. Check that it is whole."
        )
    words = Lines(text, lines.numbers).words()
    src, dst = (node_indices(words.column(position), len(nodes)) for position in (0, 1))
    weights = words.column(2) if (words.counts > 2).any() else None
    undirected = to_mask(pc.starts_with(lines.text, "e"))
    return WholeGraph(nodes, src, dst, weights, lines=lines.numbers, undirected=undirected)
