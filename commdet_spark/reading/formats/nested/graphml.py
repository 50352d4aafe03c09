"""GraphML."""

from __future__ import annotations

from commdet_spark.reading.formats.graph import WholeGraph
from commdet_spark.reading.formats.nested.xml import DEFAULT, Collector
from commdet_spark.reading.options import ReadOptions


class _GraphML(Collector):
    title, by_label = "GraphML", False

    def __init__(self, name: str, options: ReadOptions) -> None:
        super().__init__(name, options)
        self._keys: dict[str, dict[str, str]] = {"node": {}, "edge": {}}  # each attribute's name by its key
        self._key = ""
        self._directed: list[str] = []  # the default of each graph that is open

    def start(self, tag: str, attributes: dict[str, str], parent: str, parent_index: int) -> int:
        if tag == "node" and parent == "graph":
            return self.add_node(attributes)
        if tag == "edge" and parent == "graph":
            return self.add_edge(attributes, attributes.get("directed", self._directed[-1]) in ("false", "0"))
        if tag == "graph":
            inherited = self._directed[-1] if self._directed else "true"
            self._directed.append(
                {"undirected": "false", "directed": "true"}.get(attributes.get("edgedefault", ""), inherited)
            )
        elif tag == "data":
            self._key = attributes.get("key", "")
        elif tag == "key":
            self._key = attributes.get("id", "")
            for element, names in self._keys.items():
                if attributes.get("for", "all") in (element, "all"):
                    names[self._key] = attributes.get("attr.name", self._key)
                    is_number = attributes.get("attr.type") in ("int", "long", "float", "double")
                    self.attributes[element][names[self._key]] = is_number
        elif tag == "hyperedge":
            self.refuse("a hyperedge joins more than two nodes. Write it as ordinary edges.")
        return parent_index

    def end(self, tag: str, parent: str, parent_index: int) -> None:
        if tag == "data" and parent in self._keys:
            self.keep(parent, self._keys[parent].get(self._key, self._key), parent_index, "".join(self.text).strip())
        elif tag == "graph":
            self._directed.pop()
        elif tag == "default" and parent == "key":
            for element in (element for element, names in self._keys.items() if self._key in names):
                self.keep(element, self._keys[element][self._key], DEFAULT, "".join(self.text).strip())


def read(content: bytes, name: str, options: ReadOptions) -> WholeGraph:
    return _GraphML(name, options).read(content)
