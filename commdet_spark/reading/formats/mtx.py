"""Matrix Market, through scipy."""

from __future__ import annotations

import io
import re
from typing import Any

import numpy as np
import pyarrow.compute as pc

from commdet_spark.arrays import to_arrow, to_mask
from commdet_spark.errors import InputError
from commdet_spark.reading.bad_rows import Findings, shown
from commdet_spark.reading.formats.graph import (
    WholeGraph,
    as_utf8,
    check_sole_weight,
    library,
    numbered_nodes,
    refuse_symmetric,
    rows_by_columns,
)
from commdet_spark.reading.formats.matrix import is_symmetric_matrix
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.text.words import Lines

_BANNER = re.compile(
    rb"\s*%%?MatrixMarket\s+matrix\s+(coordinate|array)\s+(real|double|integer|unsigned-integer|pattern|complex)"
    rb"[ \t]+(general|symmetric|skew-symmetric|hermitian)\s",
    re.I,
)
_NUMBER = r"(?i:-?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|nan|inf(inity)?))"


def read(content: bytes, name: str, options: ReadOptions) -> WholeGraph:
    check_sole_weight(options, name)
    content = as_utf8(content, name, options.encoding, [])
    if (banner := _BANNER.match(content)) is None:
        raise InputError(
            f"{name}: a Matrix Market file starts like '%%MatrixMarket matrix coordinate real general'. "
            "Add that line; for a list of edges, pass --input-format text."
        )
    storage, values, symmetry = (word.decode().lower() for word in banner.groups())
    if values == "complex":
        raise InputError(f"{name}: its values are complex, which weights cannot be. Save their magnitudes.")
    lines = Lines.of(content)
    lines = lines.only(~lines.blank)
    sparse, pattern = storage == "coordinate", values == "pattern"
    height, width = _check_lines(lines, name, sparse, pattern, symmetry)

    # Calling a list of entries "general" keeps scipy from adding the mirror image of each.
    plain = f"%%MatrixMarket matrix {storage} {'pattern' if pattern else 'real'} {'general' if sparse else symmetry}\n"
    content = plain.encode() + re.sub(rb"(?m)^[ \t]*%.*", b"", content)
    try:
        matrix: Any = library("scipy.io", name).mmread(io.BytesIO(content))
    except InputError:
        raise
    except (ValueError, OverflowError) as error:
        cause = re.sub(r"^Line (\d+)", lambda line: f"line {int(line[1]) - 1}", str(error)).rstrip(".")
        raise InputError(f"{name}: {cause}. Check that the matrix is whole.") from error
    if sparse:
        src, dst, weights, numbers = matrix.row, matrix.col, matrix.data, lines.numbers[1:]
    else:
        src, dst = np.nonzero(matrix if symmetry == "general" else np.tril(matrix))
        weights, numbers = matrix[src, dst], None
    stored = weights != 0
    graph = WholeGraph(
        numbered_nodes(height, name),
        src[stored],
        dst[stored],
        None if pattern else to_arrow(weights[stored]),
        lines=None if numbers is None else numbers[stored],
        undirected=symmetry != "general",
    )
    is_hollow = options.bipartite and height == width and stored.any() and (graph.src != graph.dst).all()
    if (options.bipartite and graph.undirected) or (
        is_hollow and is_symmetric_matrix(graph.src, graph.dst, weights[stored])
    ):
        raise refuse_symmetric(name)
    if options.bipartite or height != width:
        return rows_by_columns(graph.nodes, numbered_nodes(width, name), graph, options, name)
    return graph


def _check_lines(lines: Lines, name: str, sparse: bool, pattern: bool, symmetry: str) -> tuple[int, int]:
    """Return the matrix's shape. scipy trusts the counts, and reads "1,5" as 1, so both are checked first."""
    sizes = lines.text[0].as_py().split() if len(lines) else []
    if len(sizes) != 2 + sparse or not all(re.fullmatch(r"[0-9]{1,18}", size) for size in sizes):
        raise InputError(f"{name}: the line with the matrix's size is missing or broken. Check that it is whole.")
    rows, columns = int(sizes[0]), int(sizes[1])
    if rows != columns and symmetry != "general":
        raise InputError(f"{name}: the matrix is {rows:,} by {columns:,}, but a {symmetry} one is square. Correct it.")
    triangle = rows * (rows + (1 if symmetry != "skew-symmetric" else -1)) // 2
    declared = int(sizes[2]) if sparse else rows * columns if symmetry == "general" else triangle
    if declared != len(lines) - 1:
        raise InputError(
            f"{name}: it declares {declared:,} entries but has {len(lines) - 1:,}. Check that it is whole."
        )
    entry = _NUMBER if not sparse else r"\d+[ \t]+\d+" + ("" if pattern else rf"[ \t]+{_NUMBER}")
    found = Findings(name, "line", 0)
    found.add(
        ~to_mask(pc.match_substring_regex(lines.text[1:], f"^{entry}$")),
        lambda row: shown(lines.text[row + 1].as_py()),
        lines.numbers[1:],
    )
    if found.bad:
        raise InputError(
            f"{name}, line {found.first + 1}: {found.cause} is not an entry of the kind that the first line declares "
            f"(such lines: {found.bad:,}). Correct it."
        )
    return rows, columns
