"""GEXF, Gephi's format. networkx would refuse Gephi's newer versions or repeated labels, and hold the whole tree."""

from __future__ import annotations

from commdet_spark.reading.formats.graph import WholeGraph
from commdet_spark.reading.formats.nested.xml import DEFAULT, Collector
from commdet_spark.reading.options import ReadOptions


class _Gexf(Collector):
    title, by_label = "GEXF", True

    def __init__(self, name: str, options: ReadOptions) -> None:
        super().__init__(name, options)
        self._titles: dict[tuple[str, str], str] = {}  # of each attribute, by its element and its id
        self._element = self._attribute = ""  # whose attributes are being declared or given
        self._edge_type = ""

    def start(self, tag: str, attributes: dict[str, str], parent: str, parent_index: int) -> int:
        if (tag, parent) in (("node", "nodes"), ("edge", "edges")):
            undirected = attributes.get("type", self._edge_type).lower() in ("undirected", "mutual")
            self._element, index = (
                tag,
                self.add_node(attributes) if tag == "node" else self.add_edge(attributes, undirected),
            )
            own = "label" if tag == "node" else "weight"
            if own in attributes:
                self.keep(tag, own, index, attributes[own])
            if tag == "edge" and (own in attributes or str(self.options.weight).casefold() == own):
                self.keep(tag, own, DEFAULT, "1")  # Gephi leaves out a weight of 1
            return index
        if tag == "graph":
            self._edge_type = attributes.get("defaultedgetype", "undirected")
        elif tag == "attributes":
            self._element = attributes.get("class", "node")
        elif tag == "attribute":
            key = attributes.get("id", "")
            self._attribute = self._titles[self._element, key] = attributes.get("title", key)
        elif tag == "attvalue" and self._element in self.attributes:
            key = attributes.get("for", attributes.get("id", ""))
            title = self._titles.get((self._element, key), key)
            self.keep(self._element, title, parent_index, attributes.get("value", ""))
        return parent_index

    def end(self, tag: str, parent: str, parent_index: int) -> None:
        if tag == "default" and parent == "attribute" and self._element in self.attributes:
            self.keep(self._element, self._attribute, DEFAULT, "".join(self.text).strip())


def read(content: bytes, name: str, options: ReadOptions) -> WholeGraph:
    return _Gexf(name, options).read(content)
