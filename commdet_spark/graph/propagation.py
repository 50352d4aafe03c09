"""Moving nodes between labels until they come to rest, and Leiden's refinement of the labels."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from commdet_spark.arrays import Array
from commdet_spark.engines.base import Engine, Stored, in_order
from commdet_spark.engines.node_state import NodeState
from commdet_spark.graph.blocks import Block, Graph
from commdet_spark.kernels.propagation import moves, refinement

CROWDED = 0.2  # while this share of the nodes moves, nearly all would be woken, so nobody keeps track
WAVES = 4  # a crowded pass goes in waves of blocks that see the earlier waves' moves, which saves whole passes
BLOCKS_IN_A_WAVE = 4
NEARLY_IDLE = 0.005  # a pass with this share of the nodes active is light work
MOST_LIGHT_NODES = 1 << 16


@dataclass
class Pricing:
    """The null model: being together costs two nodes `price` times the product of their sizes."""

    sizes: Array
    price: float


@dataclass
class Propagation:
    labels: Array
    passes: int
    converged: bool


class _Board:
    """The labels, followed by room for a draft of each. A block drafts its moves there, where no other block looks.

    So threads need no copies of the labels, which would compete for the cache. The drafts are never sent to a task.
    """

    def __init__(self, labels: Array, engine: Engine | None = None) -> None:
        self.with_drafts = np.empty(2 * len(labels), np.int32)
        self.labels = self.with_drafts[: len(labels)]
        self.labels[:] = labels
        self.sent = NodeState(self.labels, engine)

    @classmethod
    def received(cls, labels: NodeState) -> _Board:
        return cls(labels.values)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Board.received, (self.sent,)


def derive(seed: int, *purpose: Any) -> int:
    """A seed of its own for each use, the same on every machine."""
    return int.from_bytes(hashlib.blake2b(repr((seed, *purpose)).encode(), digest_size=7).digest(), "big") | 1 << 56


def propagate(
    graph: Graph,
    seed: int,
    max_passes: int,
    *,
    start: Array | None = None,
    votes: Sequence[Stored[Array]] | None = None,
    hold: Array | None = None,
    pricing: Pricing | None = None,
    least_gain: float = 0.0,
) -> Propagation:
    """Let every node take its best label, pass after pass, until none wants to move.

    `start` has labels below the number of nodes; without it each node has its own. `votes` stand in for the edge
    weights. `hold` is each node's extra vote for the label that it has. A pass that gains less than `least_gain` is
    the last.
    """
    engine = graph.engine
    board = _Board(np.arange(graph.nodes, dtype=np.int32) if start is None else start, engine)
    labels = board.labels
    sizes, price = (_narrowed(pricing.sizes, graph), pricing.price) if pricing else (None, 0.0)
    totals: Array = np.empty(0) if sizes is None else np.bincount(labels, sizes, graph.nodes).astype(sizes.dtype)
    shared_totals = NodeState(totals, engine)
    work = [(index, block, votes[index] if votes else None) for index, block in enumerate(graph.blocks)]
    active = np.full(graph.nodes // 32 + 1, 0xFFFFFFFF, np.uint32)
    constants = engine.store.put((hold, sizes))
    light_up_to = min(NEARLY_IDLE * graph.nodes, MOST_LIGHT_NODES)
    passes, crowded = 0, start is None and hold is None
    with engine.progress.phase("propagation"):
        while (due := [item for item in work if _any_active(active, graph.cuts, item[0])]) and passes < max_passes:
            passes += 1
            engine.progress.detail(f"pass {passes} over {graph.nodes:,} nodes")
            light = np.count_nonzero(np.unpackbits(active.view(np.uint8))) <= light_up_to
            runner, state = engine.for_light_work() if light else engine, derive(seed, passes)
            woken, gain, moved = np.zeros_like(active), 0.0, 0
            waves = min(WAVES, max(len(due) // BLOCKS_IN_A_WAVE, 1)) if crowded else 1
            for wave in (due[first::waves] for first in range(waves)):
                answers = runner.fold(
                    _move_blocks, wave, board, constants, shared_totals, price, active, state, not crowded
                )
                for movers, sources, targets, pulls in in_order(of_blocks for of_blocks, _ in answers):
                    gain += moves.apply_moves(movers, sources, targets, pulls, labels, sizes, totals, price)
                    moved += len(movers)
                woken |= np.bitwise_or.reduce([bits for _, bits in answers])
            active = np.zeros_like(active) if gain < least_gain else active if crowded else woken
            crowded = crowded and moved > CROWDED * graph.nodes
    engine.drop([constants])
    board.sent.drop()
    shared_totals.drop()
    return Propagation(labels.copy(), passes, converged=not due)


def _narrowed(sizes: Array, graph: Graph) -> Array:
    """Without weights, sizes are counts. In half the bytes, more of their totals stay in the cache."""
    return sizes if graph.weighted or sizes.sum() >= 2**31 else sizes.astype(np.int32)


def _any_active(active: Array, cuts: Array, block: int) -> bool:
    return bool(active[cuts[block] // 32 : cuts[block + 1] // 32 + 1].any())


def _move_blocks(
    work: Iterable[tuple[int, Stored[Block], Stored[Array] | None]],
    board: _Board,
    constants: Stored[tuple[Array | None, Array | None]],
    shared_totals: NodeState,
    price: float,
    active: Array,
    state: int,
    waking: bool,
) -> tuple[list[tuple[int, Any]], Array]:
    (hold, sizes), totals = constants.load(), shared_totals.values
    woken, own_totals = np.zeros_like(active), totals.copy()
    moved = []
    for index, stored, votes in work:
        block = stored.load()
        weights = block.weights if votes is None else votes.load()
        movers, sources, targets, pulls = moves.move_block(
            block.first, block.offsets, block.neighbors, weights, board.with_drafts, hold, sizes, own_totals, price,
            active, woken, state, waking,
        )  # fmt: skip
        if sizes is not None:  # which block comes next differs between runs, so it must not see this one's moves
            moves.restore(sources, targets, totals, own_totals)
        moved.append((index, (movers, sources, targets, pulls)))
    return moved, woken


def refine(graph: Graph, labels: Array, pricing: Pricing, seed: int) -> Array:
    """Connected groups within the labels, grown from single nodes. Each bears the number of one of its nodes."""
    with graph.engine.progress.phase("refinement"):
        groups, single = np.arange(graph.nodes, dtype=np.int32), np.ones(graph.nodes, np.uint8)
        totals = pricing.sizes.copy()
        for joins in graph.engine.map(_refine_block, graph.blocks, labels, pricing, seed):
            refinement.apply_joins(*joins, groups, single, totals, pricing.price)
        return groups


def _refine_block(stored: Stored[Block], labels: Array, pricing: Pricing, state: int) -> tuple[Array, Array, Array]:
    block = stored.load()
    return refinement.refine_block(
        block.first, block.offsets, block.neighbors, block.weights, labels, pricing.sizes, pricing.price, state
    )
