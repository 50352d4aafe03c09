"""GML, through networkx."""

from __future__ import annotations

import re

from commdet_spark.errors import InputError
from commdet_spark.reading.formats.graph import WholeGraph, as_utf8, library
from commdet_spark.reading.formats.objects import from_networkx, name_by_attribute
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.schema.ids import integers_or_text, is_text
from commdet_spark.reading.schema.nesting import GML_TEXT, TOO_DEEP, is_too_deep

# Strings and comments are matched only to be passed over.
_TO_MEND = re.compile(r'"[^"]*"|#.*|\bmultigraph[ \t]+\d+|\bgraph\s*\[|(?<![\w.])\d++(?=[eE][-+]?\d)')


def read(content: bytes, name: str, options: ReadOptions) -> WholeGraph:
    networkx = library("networkx", name)
    notes: list[str] = []
    content = as_utf8(content, name, options.encoding, notes)
    if is_too_deep(content, GML_TEXT):
        raise InputError(f"{name}: {TOO_DEEP}.")
    text = _TO_MEND.sub(_mend, content.decode()).encode("ascii", "xmlcharrefreplace").decode()
    try:
        parsed = networkx.parse_gml(text.split("\n"), label=None)
    except MemoryError:
        raise
    except Exception as error:  # its parser lets all kinds out of a broken file
        cause = re.sub(r"at \((\d+), \d+\)", r"on line \1", str(error).split("\n")[0])
        cause = cause if len(cause) < 200 else f"{cause[:120]}...{cause[-60:]}"
        raise InputError(f"{name}: this is not valid GML ({cause!r}). Check that it is whole.") from error
    graph = from_networkx(parsed, options, name)
    graph.nodes = integers_or_text(graph.nodes) if is_text(graph.nodes.type) else graph.nodes
    name_by_attribute(graph, parsed, options, name, by_label=True)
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
