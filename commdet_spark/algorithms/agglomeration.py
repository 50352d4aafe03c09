"""What the methods that merge one pair at a time have in common."""

from __future__ import annotations

from commdet_spark.arrays import Array, offsets_of
from commdet_spark.checks import in_words
from commdet_spark.engines.base import Stored, load
from commdet_spark.engines.local import InMemory
from commdet_spark.errors import CommdetError
from commdet_spark.graph.blocks import Block, Graph
from commdet_spark.graph.collapse import weight_type
from commdet_spark.graph.groups import Groups
from commdet_spark.kernels.merging import adjacency

GATHERED_BYTES_PER_ENTRY = 40  # the blocks and their joined copy
GATHERED_BYTES_PER_NODE = 200


def gather(collapsed: Graph, groups: Groups, memory: int | None) -> adjacency.Adjacency:
    """Take a collapsed graph out of the store into this process, for merges that must run one after another."""
    needed = collapsed.entries * GATHERED_BYTES_PER_ENTRY + collapsed.nodes * GATHERED_BYTES_PER_NODE
    if memory is not None and needed > memory:
        raise CommdetError(
            f"The merges run in one process, and the collapsed graph of {collapsed.nodes:,} groups and "
            f"{collapsed.entries // 2:,} edges needs {needed / 1e9:.3g} GB there, but that process may use "
            f"{in_words(memory)}. Give it more (on a cluster, spark.driver.memoryOverhead; or --max-memory, if you "
            "set it), or use mrlp or leiden without --min-size, which need no merges."
        )
    offsets = offsets_of(collapsed.degrees)
    entries = adjacency.empty_entries(offsets[-1], weight_type(collapsed))
    engine = collapsed.engine
    if engine is engine.in_process():  # then its threads can share the copying
        engine.map(_copy_entries, collapsed.blocks, offsets, entries)
    else:
        for block in engine.stream(load, collapsed.blocks):
            _copy_entries(InMemory(block), offsets, entries)
    collapsed.drop()
    assert collapsed.loops is not None
    return adjacency.unmerged(offsets, entries, groups.sizes(), collapsed.loops, collapsed.strengths)


def _copy_entries(stored: Stored[Block], offsets: Array, entries: Array) -> None:
    block = stored.load()
    assert block.weights is not None
    adjacency.fill_entries(block.neighbors, block.weights, block.carried, entries[offsets[block.first] :])
