"""METIS: a line of counts, then the neighbours of each node in turn. No well-kept Python library reads it."""

from __future__ import annotations

import re

import numpy as np

from commdet_spark.arrays import keep, to_arrow
from commdet_spark.errors import InputError
from commdet_spark.reading.formats.graph import WholeGraph, as_utf8, check_sole_weight, numbered_nodes
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.text.words import Lines, node_indices

_COUNTS = re.compile(r"(\d{1,18})\s+(\d{1,18})(?:\s+([01]{1,3})(?:\s+(\d{1,4}))?)?", re.ASCII)
_REMEDY = "Check that it is whole; if it is a list of edges, pass --input-format text."


def read(content: bytes, name: str, options: ReadOptions) -> WholeGraph:
    check_sole_weight(options, name)
    lines = Lines.of(as_utf8(content, name, options.encoding, []))
    filled = np.flatnonzero(~lines.blank)
    counts = _COUNTS.fullmatch(lines.text[int(filled[0])].as_py()) if len(filled) else None
    if counts is None:
        raise InputError(f"{name}: a METIS file starts with its numbers of nodes and edges. {_REMEDY}")
    nodes, edges = numbered_nodes(int(counts[1]), name), int(counts[2])
    lines = lines.between(int(filled[0]) + 1, int(filled[-1]) + 1)
    if len(lines) > len(nodes):
        raise InputError(f"{name}: it declares {len(nodes):,} nodes, but has {len(lines):,} METIS lists. {_REMEDY}")

    has_sizes, has_node_weights, has_weights = map(int, (counts[3] or "").zfill(3))
    leading, step = has_sizes + has_node_weights * int(counts[4] or 1), 1 + has_weights
    words = lines.words()
    owners, positions = words.places()
    is_neighbour = (positions >= leading) & ((positions - leading) % step == 0)
    src, dst = owners[is_neighbour].astype(np.int64), node_indices(keep(words.text, is_neighbour), len(nodes))
    wrong = (words.counts < leading) | ((words.counts - leading) % step != 0)
    wrong[src[dst < 0]] = True
    if wrong.any():
        raise InputError(
            f"{name}, line {lines.numbers[np.argmax(wrong)] + 1}: this is not a METIS list of nodes from 1 to "
            f"{len(nodes):,} (such lines: {np.count_nonzero(wrong):,}). {_REMEDY}"
        )
    once = src <= dst
    if len(src) != 2 * edges and np.count_nonzero(once) != edges:
        raise InputError(f"{name}: it declares {edges:,} edges, but its METIS lists hold {len(src):,} ends. {_REMEDY}")
    if not np.array_equal(np.sort(src << 32 | dst), np.sort(dst << 32 | src)):
        raise InputError(f"{name}: METIS lists each edge at both its ends, but here some are at one. {_REMEDY}")
    weights = words.text.take(to_arrow(np.flatnonzero(is_neighbour)[once] + 1)) if has_weights else None
    return WholeGraph(nodes, src[once], dst[once], weights, lines=lines.numbers[src[once]], undirected=True)
