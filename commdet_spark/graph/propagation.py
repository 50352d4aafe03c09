"""Moving nodes between labels until they converge, and Leiden's refinement of the labels."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from commdet_spark.arrays import Array, sums_by
from commdet_spark.engines.base import WAVES, Engine, Stored, in_order
from commdet_spark.engines.node_state import Changes, NodeState, TaskArray
from commdet_spark.graph.blocks import Block, Graph
from commdet_spark.graph.groups import Groups
from commdet_spark.kernels.construction.csr import best_neighbors
from commdet_spark.kernels.merging.collapse import look_up
from commdet_spark.kernels.propagation import moves, refinement
from commdet_spark.kernels.propagation.gain import NullModel, are_pairs, expected_inside

CROWDED = 0.2  # while this share of the nodes moves, nearly all would be woken, so nobody keeps track
BLOCKS_IN_A_WAVE = 4
DYING_DOWN = 0.85  # a pass with at most this share of the fewest moves so far needs no check
KEPT_PROMISE = 0.5  # the share of its promised gain that a checked pass must truly make
# A label may creep along a chain, by a few nodes in each pass. So the gain that a pass must make grows with the fourth
# power of its number, from nearly nothing. This is the share of all weight for the tenth.
LEAST_GAIN_OF_TENTH_PASS = 5e-6
NEARLY_IDLE = 0.005  # a pass with this share of the nodes active is light work
MOST_LIGHT_NODES = 1 << 16

_Work = tuple[int, Stored[Block]]  # a block with its index


@dataclass
class Propagation:
    labels: Array
    passes: int
    converged: bool


@dataclass
class _NewLabels:
    """Without a null model no move is refused, so only the outcome of a block's moves is reported."""

    rows: slice
    changes: Changes
    moves: int
    gain: float


def derive(seed: int, *purpose: Any) -> int:
    """A seed of its own for each use, the same on every machine."""
    return int.from_bytes(hashlib.blake2b(repr((seed, *purpose)).encode(), digest_size=7).digest(), "big") | 1 << 56


def propagate(
    graph: Graph,
    seed: int,
    max_passes: int,
    *,
    start: Array | None = None,
    votes: Sequence[Stored[Block]] | None = None,
    inertia: Array | None = None,
    model: NullModel | None = None,
    least_gain: float = 0.0,
    least_share: float = 0.0,
    single_visit: bool = False,
) -> Propagation:
    """Let every node take its best label, pass after pass, until none wants to move.

    `start` has labels below the number of nodes; without it each node has its own. `votes` are the blocks with other
    weights. `inertia` is each node's extra vote for the label that it has. With a null `model`, a label scores its
    gain and not its weight. A pass that then gains less than `least_gain` is the last, and so is one that adds
    less than `least_share` to what the earlier ones gained. With `single_visit`, the first pass visits each node only
    once even from `start`, as it does without.

    Blocks that move at once can undo each other's gains, and so swap labels for ever. So unless the moves are dying
    down, a pass is checked for what it truly gained. If that is far less than it promised, later passes go in twice
    as many waves. With one block in a wave, every move gains.
    """
    engine = graph.engine
    if graph.fixed is not None:
        inertia = np.where(graph.fixed >= 0, np.inf, 0.0 if inertia is None else inertia)
    # The labels are followed by a buffer, in which a block notes its moves where no other block looks. So threads need
    # no copies of the labels, which would compete for the cache.
    buffered = NodeState(np.empty(2 * graph.nodes, np.int32), engine, sent=graph.nodes)
    labels = buffered.values
    labels[:] = np.arange(graph.nodes, dtype=np.int32) if start is None else start
    totals: Array = np.empty(0)
    if model is not None:
        model = model._replace(sizes=_narrowed(model.sizes, graph))
        totals = sums_by(labels, model.sizes, graph.nodes).astype(model.sizes.dtype, copy=False)
    shared_totals = NodeState(totals, engine)
    work = list(enumerate(votes or graph.blocks))
    active = np.full(graph.nodes // 32 + 1, 0xFFFFFFFF, np.uint32)
    constants = engine.store.put((inertia, model))
    light_up_to = min(NEARLY_IDLE * graph.nodes, MOST_LIGHT_NODES)
    total_weight = sum(engine.map(_total_vote, votes)) / 2 if votes else float(graph.strengths.sum()) / 2
    passes, crowded = 0, single_visit or (start is None and inertia is None)
    least_waves, fewest_moves, gained = 1, math.inf, 0.0
    with engine.progress.phase("propagation"):
        while (due := [item for item in work if _any_active(active, graph.cuts, item[0])]) and passes < max_passes:
            passes += 1
            engine.progress.detail(f"pass {passes} over {graph.nodes:,} nodes")
            light = np.count_nonzero(np.unpackbits(active.view(np.uint8))) <= light_up_to
            runner, pass_seed = engine.for_light_work() if light else engine, derive(seed, passes)
            woken, gain, moved = np.zeros_like(active), 0.0, 0
            waves = min(max(min(WAVES, len(due) // BLOCKS_IN_A_WAVE) if crowded else 1, least_waves), len(due))
            before = labels.copy() if waves < len(due) else None
            for wave in (due[first::waves] for first in range(waves)):
                if passes % 2 == 0:  # the blocks that were read last are the ones still in the page cache
                    wave.reverse()
                rules = moves.Rules(pass_seed, waking=not crowded, shared=len(wave) > 1)
                state = buffered.shared_with(runner), shared_totals.shared_with(runner)
                answers = runner.fold(_move_blocks, wave, *state, constants, active, rules)
                for made in in_order(of_blocks for of_blocks, _ in answers):
                    if isinstance(made, _NewLabels):
                        made.changes.apply(labels[made.rows])
                        gain, moved = gain + made.gain, moved + made.moves
                    else:
                        gain += moves.apply_moves(made, labels, model, totals)
                        moved += len(made.nodes)
                for _, bits in answers:
                    woken |= bits.dense()
            # Without moves, some nodes may only have sat the pass out.
            creeping = LEAST_GAIN_OF_TENTH_PASS * (passes / 10) ** 4 * total_weight
            if gain < least_gain or (moved and gain < max(creeping, least_share * gained)):
                active = np.zeros_like(active)
                continue
            if before is not None and moved > DYING_DOWN * fewest_moves:
                true_gain = _true_gain(runner, due, before, buffered, model, totals)
                least_waves = least_waves if true_gain >= KEPT_PROMISE * gain else 2 * waves
            fewest_moves, gained = min(fewest_moves, moved or math.inf), gained + gain
            active = active if crowded else woken
            crowded = crowded and moved > CROWDED * graph.nodes
    engine.drop([constants])
    buffered.drop()
    shared_totals.drop()
    return Propagation(labels.copy(), passes, converged=not due)


def _total_vote(votes: Stored[Block]) -> float:
    weights = votes.load().weights
    assert weights is not None
    return float(weights.sum(dtype=np.float64))


def _true_gain(
    engine: Engine, due: list[_Work], before: Array, buffered: NodeState, model: NullModel | None, totals: Array
) -> float:
    """What the objective has gained since the labels were as `before`."""
    answers = engine.fold(_weight_brought_inside, due, buffered.shared_with(engine), Changes(buffered.values, before))
    gain = sum(in_order(answers))
    if model is not None:
        gain += expected_inside(model, sums_by(before, model.sizes, len(before))) - expected_inside(model, totals)
    return gain


def _weight_brought_inside(
    work: Iterable[_Work], buffered: Callable[[], Array], undo: Changes
) -> list[tuple[int, float]]:
    labels, _ = np.split(buffered(), 2)
    before = labels.copy()
    undo.apply(before)
    blocks = ((index, stored.load()) for index, stored in work)
    return [(at, moves.weight_brought_inside(one.csr, one.weights, before, labels)) for at, one in blocks]


def _narrowed(sizes: Array, graph: Graph) -> Array:
    """Without weights, sizes are mostly counts. In half the bytes, more of their totals stay in the cache."""
    if graph.weighted or are_pairs(sizes) or sizes.sum() >= 2**31:
        return sizes
    counts = sizes.astype(np.int32)
    return counts if np.array_equal(counts, sizes) else sizes


def _any_active(active: Array, cuts: Array, block: int) -> bool:
    return bool(active[cuts[block] // 32 : cuts[block + 1] // 32 + 1].any())


def _move_blocks(
    work: Iterable[_Work],
    buffered: Callable[[], Array],
    shared_totals: Callable[[], Array],
    constants: Stored[tuple[Array | None, NullModel | None]],
    active: Array,
    rules: moves.Rules,
) -> tuple[list[tuple[int, moves.Moves | _NewLabels]], TaskArray]:
    (inertia, model), with_buffer, totals = constants.load(), buffered(), shared_totals()
    labels, updates = np.split(with_buffer, 2)
    own_totals = None if model is None else totals.copy()
    this_pass = moves.Pass(active, np.zeros_like(active), rules)
    moved: list[tuple[int, moves.Moves | _NewLabels]] = []
    for index, stored in work:
        block = stored.load()
        made = moves.move_block(block.csr, block.weights, with_buffer, inertia, model, own_totals, this_pass)
        if own_totals is None:
            rows = slice(block.first, block.stop)
            changes = Changes(labels[rows], updates[rows])
            moved.append((index, _NewLabels(rows, changes, len(made.nodes), float(made.weights.sum()))))
        else:  # which block comes next differs between runs, so it must not see this one's moves
            moves.restore(made, totals, own_totals)
            moved.append((index, made))
    return moved, TaskArray(this_pass.woken)


def stars(graph: Graph) -> Array | None:
    """Labels to start from, if this is a bipartite graph that has not been collapsed.

    It has no triangles, so from single nodes every neighbour looks alike, and communities take many passes to form.
    Here each node of the more numerous side has the label of its best-connected neighbour. Neighbours with more than
    √m edges come last: such a node may span many communities, and its star would be a local optimum.
    """
    if graph.kind != "bipartite" or (graph.loops is not None and graph.loops.any()):
        return None
    assert graph.out_volumes is not None
    degrees = np.where(graph.degrees > math.sqrt(graph.entries / 2), 0, graph.degrees)
    with graph.engine.progress.phase("propagation"):
        hubs = np.concatenate(graph.engine.map(_hubs_in_block, graph.blocks, degrees))
    first = graph.out_volumes > 0
    second = (graph.degrees > 0) & ~first
    joining = first if np.count_nonzero(first) >= np.count_nonzero(second) else second
    return np.where(joining, hubs, np.arange(graph.nodes, dtype=np.int32))


def _hubs_in_block(stored: Stored[Block], degrees: Array) -> Array:
    block = stored.load()
    pull = np.empty(len(block.neighbors))
    look_up(block.neighbors, degrees, pull)
    return best_neighbors(
        block.offsets, block.neighbors, pull if block.weights is None else pull * block.weights, degrees
    )


def refine(graph: Graph, labels: Array, model: NullModel, seed: int) -> Array:
    """Connected groups within the labels, grown from single nodes."""
    with graph.engine.progress.phase("refinement"):
        groups, single = np.arange(graph.nodes, dtype=np.int32), np.ones(graph.nodes, np.uint8)
        totals = model.sizes.copy()
        for joins in graph.engine.map(_refine_block, graph.blocks, labels, model, seed):
            refinement.apply_joins(joins, groups, single, totals, model)
        return groups if graph.fixed is None else Groups.of(groups).holding(graph.fixed).of_node


def _refine_block(stored: Stored[Block], labels: Array, model: NullModel, seed: int) -> refinement.Joins:
    block = stored.load()
    return refinement.refine_block(block.csr, block.weights, labels, model, seed)
