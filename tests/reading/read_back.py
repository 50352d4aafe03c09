"""Reading a source to its end, as an engine would."""

import pickle
from dataclasses import dataclass

import pyarrow as pa

from commdet_spark.options.commands import COMMANDS
from commdet_spark.pipeline.settings import RunOptions
from commdet_spark.reading import EdgeSource, open_edges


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
    chunks = [pickle.loads(pickle.dumps(split)).read() for split in source.splits]
    skipped = source.check([pickle.loads(pickle.dumps(chunk.report)) for chunk in chunks])
    declared = [] if source.declared_nodes is None else [source.declared_nodes]
    kinds = {ids.type for ids in [*(chunk.src for chunk in chunks), *declared]}
    kind = kinds.pop() if len(kinds) == 1 else pa.large_string()

    def own(ids):
        return source.restore_ids(ids.cast(kind))

    read = pa.concat_arrays(
        [ids.cast(kind) for ids in [*(end for chunk in chunks for end in (chunk.src, chunk.dst)), *declared]]
    )
    counts = read.value_counts()
    source.review(counts.field("values"), counts.field("counts").to_numpy())
    rows = []
    for chunk in chunks:
        assert chunk.src.type == chunk.dst.type in (pa.int64(), pa.large_string(), pa.large_binary())
        weights = [] if chunk.weight is None else [chunk.weight.tolist()]
        rows += zip(own(chunk.src).to_pylist(), own(chunk.dst).to_pylist(), *weights, strict=True)
    nodes = own(declared[0]).to_pylist() if declared else None
    return ReadBack(rows, nodes, own(chunks[0].src).type, skipped, source)


def saved(folder, content, name="edges.txt"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path
