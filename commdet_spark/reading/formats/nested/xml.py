"""What GraphML and GEXF share. A file that declares entities is refused, so none is ever expanded or fetched."""

from __future__ import annotations

import abc
import re
from collections import defaultdict
from typing import NoReturn
from xml.parsers import expat

import numpy as np
import pyarrow as pa

from commdet_spark.arrays import blank_out, strings
from commdet_spark.checks import is_text_encoding
from commdet_spark.errors import InputError
from commdet_spark.reading.formats.graph import (
    SIDE_ATTRIBUTES,
    WholeGraph,
    as_utf8,
    name_nodes,
    sides_by_attribute,
    weigh_by_attribute,
)
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.schema.ids import integers_or_text
from commdet_spark.reading.schema.matching import match_ids
from commdet_spark.reading.schema.nesting import MOST_DEPTH, TOO_DEEP
from commdet_spark.reading.schema.weights import looks_numeric

MOST_TAG_MIB = 8
DEFAULT = -1  # in place of an element's index, for the value of those that have none
_ENTITIES = "it uses XML entities of its own, which are not expanded. Write their text in their place."


class Collector(abc.ABC):
    """Gathers nodes, edges and those of their attributes that may be needed, as expat streams the elements by."""

    title: str
    by_label: bool

    def __init__(self, name: str, options: ReadOptions) -> None:
        self.name, self.options = name, options
        self.attributes: dict[str, dict[str, bool]] = {"node": {}, "edge": {}}  # whether each holds numbers
        self.text: list[str] = []  # since the last element started
        self._open: list[tuple[str, int]] = [("", 0)]
        self._nodes: list[str] = []
        self._sources: list[str] = []
        self._targets: list[str] = []
        self._lines: list[int] = []
        self._undirected: list[bool] = []
        self._values: dict[tuple[str, str], dict[int, str]] = defaultdict(dict)
        self._needed = {
            "label",
            "name",
            *map(str.casefold, options.weight_names),
            "value",
            *(SIDE_ATTRIBUTES if options.bipartite else ()),
            str(options.weight).casefold(),
            str(options.node_names).casefold(),
        }
        self._graphs = 0
        self._parser = expat.ParserCreate("utf-8")
        self._parser.buffer_text = True
        self._parser.StartElementHandler, self._parser.EndElementHandler = self._start, self._end
        self._parser.CharacterDataHandler = self.text.append
        self._parser.EntityDeclHandler = self._parser.SkippedEntityHandler = self._entity

    @abc.abstractmethod
    def start(self, tag: str, attributes: dict[str, str], parent: str, parent_index: int) -> int:
        """Take in an element. Returns the index of the node or edge to which what is inside it belongs."""

    @abc.abstractmethod
    def end(self, tag: str, parent: str, parent_index: int) -> None: ...

    def refuse(self, message: str) -> NoReturn:
        raise InputError(f"{self.name}, line {self._parser.CurrentLineNumber}: {message}")

    def add_node(self, attributes: dict[str, str]) -> int:
        if not attributes.get("id"):
            self.refuse("a node has no id. Give it one.")
        self._nodes.append(attributes["id"])
        return len(self._nodes) - 1

    def add_edge(self, attributes: dict[str, str], undirected: bool) -> int:
        self._undirected.append(undirected)
        self._sources.append(attributes.get("source", ""))
        self._targets.append(attributes.get("target", ""))
        self._lines.append(self._parser.CurrentLineNumber - 1)
        return len(self._lines) - 1

    def keep(self, element: str, attribute: str, index: int, value: str) -> None:
        if attribute not in self.attributes[element]:
            self.attributes[element][attribute] = looks_numeric(value)
        if attribute.casefold() in self._needed:
            self._values[element, attribute][index] = value

    def _entity(self, *_: object) -> None:
        self.refuse(_ENTITIES)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag, (parent, index) = tag.rpartition(":")[2], self._open[-1]
        self.text.clear()
        if len(self._open) > MOST_DEPTH:
            self.refuse(f"{TOO_DEEP}.")
        if parent == "" and tag != self.title.lower():
            self.refuse(f"this is XML, but not {self.title}. Export the graph as {self.title} or CSV.")
        if tag == "graph" and len(self._open) == 2:
            self._graphs += 1
            if self._graphs > 1:
                self.refuse("a second graph starts here. Save the one that you mean as a file of its own.")
        self._open.append((tag, self.start(tag, attributes, parent, index)))

    def _end(self, _tag: str) -> None:
        self.end(self._open.pop()[0], *self._open[-1])

    def _column(self, element: str, attribute: str, indices: list[int], absent: str = "") -> pa.Array:
        values = self._values[element, attribute]
        return _present([values.get(index, values.get(DEFAULT, absent)) for index in indices])

    def read(self, content: bytes) -> WholeGraph:
        name, options, notes = self.name, self.options, list[str]()
        self._parse(content, notes)
        declared, sources, targets = strings(self._nodes), _present(self._sources), _present(self._targets)
        ids = pa.concat_arrays([declared, sources, targets]).drop_null().unique()  # some writers declare no nodes
        places = match_ids(ids, declared).tolist()

        def values(attribute: str) -> pa.Array:
            return self._column("node", attribute, places)

        nodes = name_nodes(integers_or_text(ids), self.attributes["node"], values, options, name, notes, self.by_label)
        src, dst, lines = match_ids(sources, ids), match_ids(targets, ids), np.array(self._lines, np.int64)
        graph = WholeGraph(nodes, src, dst, lines=lines, notes=notes, undirected=np.array(self._undirected, bool))
        graph.sides = sides_by_attribute(self.attributes["node"], values, options)
        absent, edges = str(options.absent_attribute or ""), list(range(len(src)))
        weigh_by_attribute(
            graph, self.attributes["edge"], lambda key: self._column("edge", key, edges, absent), options, name
        )
        return graph

    def _parse(self, content: bytes, notes: list[str]) -> None:
        name, given = self.name, self.options.encoding
        declared = re.match(rb"""\s*<\?xml[^>]{0,200}encoding\s*=\s*["']([\w.-]+)""", content)
        encoding = declared[1].decode() if declared and not declared[1].lower().startswith(b"utf") else None
        if given is None and encoding is not None and not is_text_encoding(encoding):
            raise InputError(f"{name}: it declares the unknown encoding {encoding!r}. Name another with --encoding.")
        content = as_utf8(content, name, given or encoding, notes).lstrip()
        if not content.startswith(b"<"):
            raise InputError(f"{name}: this is not {self.title}, or it stands below other text. Remove that text.")
        # Only an outside DTD could define such an entity, and expat would drop it from an id without a word.
        if b"<!DOCTYPE" in content and re.search(rb"&(?!#|(amp|lt|gt|quot|apos);)\w++;", content):
            raise InputError(f"{name}: {_ENTITIES}")
        try:
            self._feed(memoryview(content))
        except expat.ExpatError as error:
            cause = expat.ErrorString(error.code)
            raise InputError(f"{name}, line {error.lineno}: broken XML ({cause}). Check that it is whole.") from error

    def _feed(self, content: memoryview) -> None:
        """expat starts an unfinished tag again with each MiB, so a long one would take quadratic time."""
        for start in range(0, len(content), 1 << 20):
            self._parser.Parse(content[start : start + (1 << 20)], False)
            if start - self._parser.CurrentByteIndex > MOST_TAG_MIB << 20:
                self.refuse(f"one tag or comment is longer than the limit of {MOST_TAG_MIB} MiB. Remove it.")
        self._parser.Parse(b"", True)


def _present(values: list[str]) -> pa.Array:
    return blank_out(strings(values), np.fromiter(map(bool, values), bool, len(values)))
