"""Reading a source to its end, as an engine would."""

import pickle
from dataclasses import dataclass

import pyarrow as pa

from commdet_spark.engines.local import LocalEngine
from commdet_spark.options.commands import COMMANDS
from commdet_spark.pipeline.loading import load_graph, read_edges
from commdet_spark.pipeline.settings import RunOptions
from commdet_spark.reading.edges import open_edges
from commdet_spark.reading.source import EdgeSource, restored


@dataclass
class ReadBack:
    rows: list
    nodes: list | None
    id_type: pa.DataType
    skipped: int
    source: EdgeSource

    @property
    def notes(self):
        return "; ".join(self.source.notes)

    @property
    def warnings(self):
        return " ".join(self.source.warnings)

    @property
    def pairs(self):
        return {frozenset(row[:2]) for row in self.rows}


def read_back(edges, nodes=None, **options):
    table = COMMANDS["detect"].options
    checked = {name: table[name].check(value) for name, value in options.items() if value is not None}
    source = open_edges(edges, RunOptions.of(checked | {"nodes": nodes}).read, nodes)
    source.splits = pickle.loads(pickle.dumps(source.splits))
    notes = list(source.notes)
    batches, declared, dropped = read_edges(LocalEngine(1), source, lambda batch: batch)
    source.notes[:], source.warnings[:] = notes, []
    id_type = load_graph(LocalEngine(1), source, None).nodes.ids.type
    kinds = {ids.type for ids in [*(batch["src"] for batch in batches if len(batch)), *(one.ids for one in declared)]}
    kind = kinds.pop() if len(kinds) == 1 else pa.large_string()

    def own(ids):
        return restored(ids.cast(kind), source.plan.id_type).to_pylist()

    rows = []
    for batch in batches:
        assert batch["src"].type == batch["dst"].type in (pa.int64(), pa.large_string(), pa.large_binary())
        weights = [batch["weight"].to_pylist()] if source.weighted else []
        rows += zip(own(batch["src"]), own(batch["dst"]), *weights, strict=True)
    nodes = [node for one in declared for node in own(one.ids)] if declared or source.declared else None
    return ReadBack(rows, nodes, id_type, dropped.get("skipped_rows", 0), source)


def saved(folder, content, name="edges.txt"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path
