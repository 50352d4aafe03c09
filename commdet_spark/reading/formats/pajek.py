"""Pajek. networkx would merge vertices that share a label and skip lists of arcs, so Arrow cuts the lines here."""

from __future__ import annotations

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commdet_spark.arrays import blank_out, keep, strings, to_arrow, to_mask
from commdet_spark.errors import InputError
from commdet_spark.reading.bad_rows import shown
from commdet_spark.reading.formats.graph import WholeGraph, as_utf8, check_sole_weight, name_nodes, numbered_nodes
from commdet_spark.reading.formats.words import Lines, node_indices
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.schema.weights import parse_weights

_Edges = tuple[np.ndarray, np.ndarray, pa.Array, np.ndarray]  # ends, weights as text or null, and lines
_VERTEX = r'^(?P<number>\S+)\s*(?:"(?P<quoted>(?:[^"\\]|\\.)*)"|"(?P<raw>[^"]*)"|(?P<bare>\S*))'
_ABOUT_NODES = ("partition", "vector", "permutation", "cluster", "hierarchy")


def read(content: bytes, name: str, options: ReadOptions) -> WholeGraph:
    check_sole_weight(options, name)
    notes: list[str] = []
    lines = Lines.of(as_utf8(content, name, options.encoding, notes))
    lines = lines.only(~lines.blank & ~to_mask(pc.starts_with(lines.text, "#")))
    heads = np.flatnonzero(to_mask(pc.starts_with(lines.text, "*"))).tolist()
    nodes, first_mode, skipping = None, 0, False
    no_ends = np.empty(0, np.int64)
    sections: list[_Edges] = [(no_ends, no_ends, strings([]), no_ends)]
    for start, stop in zip(heads, [*heads[1:], len(lines)], strict=False):
        head, body = lines.text[start].as_py(), lines.between(start + 1, stop)
        kind, where = re.split(r"[\s:]", head[1:].lower())[0], f"{name}, line {lines.numbers[start] + 1}"
        counts = re.match(r"\S+\s+(\d{1,18})(?:\s+(\d{1,18}))?(\s|$)", head, re.ASCII)
        if kind == "network" and nodes is not None:
            raise InputError(f"{where}: a second network starts here. Save the one that you mean as a file of its own.")
        if kind == "network" or kind in _ABOUT_NODES or skipping:
            skipping = kind != "network"
        elif kind == "vertices" and counts and nodes is None:
            nodes, first_mode = numbered_nodes(int(counts[1]), name), int(counts[2] or 0)
            nodes = name_nodes(nodes, _labels(body, len(nodes), name), options, name, notes)
        elif kind in ("edges", "arcs") and nodes is not None:
            sections.append(_pairs(body, len(nodes)))
        elif kind in ("edgeslist", "arcslist") and nodes is not None:
            sections.append(_lists(body, len(nodes)))
        elif kind == "matrix" and nodes is not None:
            sections.append(_matrix(body, len(nodes), first_mode, where))
        else:
            raise InputError(f"{where}: {shown(head)} is out of place. Pajek has *Vertices N, then *Edges or *Arcs.")
    if nodes is None:
        raise InputError(
            f"{name}: a Pajek file starts with *Vertices N. For a list of edges, pass --input-format text."
        )
    src, dst, numbers = (np.concatenate([section[at] for section in sections]) for at in (0, 1, 3))
    weights = pa.concat_arrays([section[2] for section in sections])
    weights = None if weights.null_count == len(weights) else pc.coalesce(weights, strings(["1"])[0])
    return WholeGraph(nodes, src, dst, weights, lines=numbers, notes=notes)


def _labels(lines: Lines, nodes: int, name: str) -> pa.Array:
    parts = pc.extract_regex(lines.text, _VERTEX)
    indices = node_indices(parts.field("number"), nodes)
    rows = np.full(nodes + 1, -1)
    rows[indices[::-1]] = np.arange(len(lines))[::-1]
    wrong = (indices < 0) | (rows[indices] != np.arange(len(lines)))
    if wrong.any():
        raise InputError(
            f"{name}, line {lines.numbers[np.argmax(wrong)] + 1}: a vertex needs its own number from 1 to {nodes:,} "
            f"(such lines: {np.count_nonzero(wrong):,}). Correct it, or add the missing *Edges line."
        )
    quoted = pc.replace_substring(parts.field("quoted"), '\\"', '"')
    labels = pc.binary_join_element_wise(quoted, parts.field("raw"), parts.field("bare"), strings([""])[0])
    labels = blank_out(labels, ~Lines(labels, lines.numbers).blank)
    return labels.take(blank_out(to_arrow(rows[:nodes]), rows[:nodes] >= 0))


def _pairs(lines: Lines, nodes: int) -> _Edges:
    words = Lines(pc.replace_substring_regex(lines.text, r"^\d+:\s*", ""), lines.numbers).words()  # a relation's number
    third = words.column(2)
    is_drawing = to_mask(pc.match_substring_regex(third, r"^([cwlpsa]|l[cpr]|[ahk][12]|ap|fos|\[.*)$"))
    src, dst = (node_indices(words.column(position), nodes) for position in (0, 1))
    return src, dst, blank_out(third, ~is_drawing), lines.numbers


def _lists(lines: Lines, nodes: int) -> _Edges:
    words = lines.words()
    owners, positions = words.places()
    indices, owners = node_indices(words.text, nodes), owners[positions > 0]
    unweighted = pa.nulls(len(owners), pa.large_string())
    return indices[words.starts[owners]], indices[positions > 0], unweighted, lines.numbers[owners]


def _matrix(lines: Lines, nodes: int, first_mode: int, where: str) -> _Edges:
    words = lines.words()
    height, width = first_mode or nodes, nodes - first_mode
    values = parse_weights(words.text, None)
    if width < 0 or len(values) != height * width or np.isnan(values).any():
        raise InputError(f"{where}: the matrix should hold {height:,} by {width:,} numbers. Check that it is whole.")
    rows, columns = np.divmod(np.flatnonzero(values), max(width, 1))
    return rows, columns + first_mode, keep(words.text, values != 0), lines.numbers[words.places()[0][values != 0]]
