"""GraphML, streamed through expat. A file that declares entities is refused, so none is ever expanded or fetched."""

from __future__ import annotations

import re
from collections import defaultdict
from xml.parsers import expat

import numpy as np
import pyarrow as pa

from commdet_spark.arrays import blank_out, strings
from commdet_spark.checks import is_text_encoding
from commdet_spark.errors import InputError
from commdet_spark.reading.formats.graph import WholeGraph, as_utf8, name_nodes, weight_attribute
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.schema.ids import integers_or_text
from commdet_spark.reading.schema.matching import match_ids


class _Collector:
    def __init__(self, name: str, options: ReadOptions) -> None:
        self.name, self.options = name, options
        self.nodes: list[str] = []
        self.sources: list[str] = []
        self.targets: list[str] = []
        self.lines: list[int] = []
        self.keys: dict[str, dict[str, str]] = {"node": {}, "edge": {}}  # each attribute's name by its key
        self.values: dict[tuple[str, str], dict[int, str]] = defaultdict(dict)  # by element and name; -1: the default
        self.graphs = 0
        self._open: list[tuple[str, int]] = [("", 0)]
        self._key = ""
        self._text: list[str] = []
        self.parser = expat.ParserCreate("utf-8")
        self.parser.buffer_text = True
        self.parser.StartElementHandler, self.parser.EndElementHandler = self._start, self._end
        self.parser.CharacterDataHandler = self._text.append
        self.parser.EntityDeclHandler = self.parser.SkippedEntityHandler = self._entity

    def _refuse(self, message: str) -> None:
        raise InputError(f"{self.name}, line {self.parser.CurrentLineNumber}: {message}")

    def _entity(self, *_: object) -> None:
        self._refuse("it uses XML entities of its own, which are not expanded. Write their text in their place.")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag, parent, index = tag.rpartition(":")[2], self._open[-1][0], 0
        self._text.clear()
        if parent == "" and tag != "graphml":
            self._refuse("this is XML, but not GraphML. Export the graph as GraphML or CSV.")
        elif tag == "node" and parent == "graph":
            if not attributes.get("id"):
                self._refuse("a node has no id. Give it one.")
            index = len(self.nodes)
            self.nodes.append(attributes["id"])
        elif tag == "edge" and parent == "graph":
            index = len(self.lines)
            self.sources.append(attributes.get("source", ""))
            self.targets.append(attributes.get("target", ""))
            self.lines.append(self.parser.CurrentLineNumber - 1)
        elif tag == "data":
            self._key = attributes.get("key", "")
        elif tag == "key":
            self._key = attributes.get("id", "")
            for element, names in self.keys.items():
                if attributes.get("for", "all") in (element, "all"):
                    names[self._key] = attributes.get("attr.name", self._key)
        elif tag == "hyperedge":
            self._refuse("a hyperedge joins more than two nodes. Write it as ordinary edges.")
        elif tag == "graph" and parent == "graphml":
            self.graphs += 1
            if self.graphs > 1:
                self._refuse("a second graph starts here. Save the one that you mean as a file of its own.")
        self._open.append((tag, index))

    def _end(self, _tag: str) -> None:
        tag, (parent, index) = self._open.pop()[0], self._open[-1]
        if tag == "data" and parent in self.keys:
            self._keep(parent, self.keys[parent].setdefault(self._key, self._key), index)
        elif tag == "default" and parent == "key" and self._key in self.keys["edge"]:
            self._keep("edge", self.keys["edge"][self._key], -1)

    def _keep(self, element: str, attribute: str, index: int) -> None:
        if attribute.casefold() in ("label", "name", "weight", "value", str(self.options.weight).casefold()):
            self.values[element, attribute][index] = "".join(self._text).strip()

    def column(self, element: str, attribute: str, count: int) -> pa.Array:
        values = self.values[element, attribute]
        return _present([values.get(index, values.get(-1, "")) for index in range(count)])


def _present(values: list[str]) -> pa.Array:
    return blank_out(strings(values), np.fromiter(map(bool, values), bool, len(values)))


def read(content: bytes, name: str, options: ReadOptions) -> WholeGraph:
    notes: list[str] = []
    declared = re.match(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""", content)
    encoding = declared[1].decode() if declared and not declared[1].lower().startswith(b"utf") else None
    if options.encoding is None and encoding is not None and not is_text_encoding(encoding):
        raise InputError(f"{name}: it declares the unknown encoding {encoding!r}. Name another with --encoding.")
    content = as_utf8(content, name, options.encoding or encoding, notes)
    found = _Collector(name, options)
    # Only an outside DTD could define such an entity, and expat would drop it from an id without a word.
    if b"<!DOCTYPE" in content and re.search(rb"&(?!#|(amp|lt|gt|quot|apos);)\w+;", content):
        raise InputError(f"{name}: it uses XML entities of its own, which are not expanded. Write out their text.")
    try:
        found.parser.Parse(content.lstrip(), True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        raise InputError(f"{name}, line {error.lineno}: broken XML ({cause}). Check that it is whole.") from error

    ids, sources, targets = strings(found.nodes), _present(found.sources), _present(found.targets)
    if options.node_names == "label":
        attribute = min((key for key in found.keys["node"].values() if key.casefold() in ("label", "name")), default="")
        nodes = name_nodes(integers_or_text(ids), found.column("node", attribute, len(ids)), options, name, notes)
    else:
        ids = pa.concat_arrays([ids, sources, targets]).drop_null().unique()  # some writers declare no nodes
        nodes = integers_or_text(ids)
    src, dst, lines = match_ids(sources, ids), match_ids(targets, ids), np.array(found.lines, np.int64)
    graph = WholeGraph(nodes, src, dst, lines=lines, notes=notes)
    if found.lines and (weight := weight_attribute(set(found.keys["edge"].values()), options, name)):
        graph.weights, graph.weight_name = found.column("edge", weight, len(src)), weight
    return graph
