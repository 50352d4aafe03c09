"""GML, through networkx."""

from __future__ import annotations

import re

from commdet_spark.errors import InputError
from commdet_spark.reading.formats.graph import WholeGraph, as_utf8, library, name_nodes
from commdet_spark.reading.formats.objects import from_networkx
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.schema.ids import integers_or_text, is_text, unpacked
from commdet_spark.reading.tables.in_memory import python_values

# Strings and comments are matched only to be passed over.
_TO_MEND = re.compile(r'"[^"]*"|#.*|\bmultigraph[ \t]+\d+|\bgraph\s*\[|(?<![\w.])\d+(?=[eE][-+]?\d)')


def read(content: bytes, name: str, options: ReadOptions) -> WholeGraph:
    networkx = library("networkx", name)
    notes: list[str] = []
    text = as_utf8(content, name, options.encoding, notes).decode()
    text = _TO_MEND.sub(_mend, text).encode("ascii", "xmlcharrefreplace").decode()
    try:
        parsed = networkx.parse_gml(text.split("\n"), label=None)
    except MemoryError:
        raise
    except Exception as error:  # its parser lets all kinds out of a broken file
        cause = re.sub(r"at \((\d+), \d+\)", r"on line \1", str(error).split("\n")[0])
        cause = cause if len(cause) < 200 else f"{cause[:120]}...{cause[-60:]}"
        raise InputError(f"{name}: this is not valid GML ({cause!r}). Check that it is whole.") from error
    graph = from_networkx(parsed, options, name)
    labels = [label if label is None else str(label) or None for _, label in parsed.nodes(data="label")]
    ids = integers_or_text(graph.nodes) if is_text(graph.nodes.type) else graph.nodes
    graph.nodes = name_nodes(ids, unpacked(python_values(labels, name)).cast("large_string"), options, name, notes)
    graph.notes += notes
    return graph


def _mend(found: re.Match[str]) -> str:
    """networkx refuses repeated edges unless the file announces them, and reads 1e-09 as 1 and an attribute e."""
    word = found[0]
    if word.startswith("multigraph"):
        return ""
    if word.startswith("graph"):
        return f"{word} multigraph 1 "
    return f"{word}." if word.isdigit() else word
