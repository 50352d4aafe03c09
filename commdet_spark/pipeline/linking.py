"""--link-by: from a table of accounts and their identifiers to a graph of the accounts."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commdet_spark.arrays import Array, strings, take, to_arrow, to_mask
from commdet_spark.engines.base import Engine
from commdet_spark.errors import InputError
from commdet_spark.graph.blocks import Graph
from commdet_spark.graph.construction.build import Recipe, build_graph
from commdet_spark.graph.construction.linking import HoldingsPart, Values, holdings, projected
from commdet_spark.graph.construction.numbering import Ends, Numbering, number_nodes
from commdet_spark.pipeline.loading import LoadedGraph, as_loaded, hubs_table, read_edges
from commdet_spark.reading.bad_rows import shown
from commdet_spark.reading.schema.ids import as_text
from commdet_spark.reading.source import EdgeSource

# Without --max-degree, a hub has more holders than this, and than so many times those of the median value.
LEAST_LIMIT, TIMES_THE_MEDIAN = 50, 10


@dataclass
class Holdings:
    graph: Graph  # its nodes are the accounts and then the values
    accounts: Numbering
    values: Values
    columns: list[str]
    counts: dict[str, int]
    limit: int
    is_hub: Array  # for each value

    @property
    def holders(self) -> Array:
        """How many accounts each value has."""
        return self.graph.degrees[len(self.accounts.ids) :]

    def described(self, values: Array) -> tuple[pa.Array, pa.Array]:
        """The text and the column of some values, whose numbers rise."""
        starts = self.values.starts
        columns = np.searchsorted(starts, values, "right") - 1
        texts = [as_text(take(ids, values[columns == at] - starts[at])) for at, ids in enumerate(self.values.ids)]
        return pa.concat_arrays(texts), strings(self.columns).take(to_arrow(columns))


def load_holdings(engine: Engine, source: EdgeSource, block_edges: int | None, known_hubs: pa.Table | None) -> Holdings:
    """`known_hubs` are those of an earlier result, which a few new rows would not show to be hubs."""

    def drop(parts: list[HoldingsPart]) -> None:
        engine.drop([stored for part in parts for stored in part.stored])

    roles = list(source.rules.options.link_columns)
    with engine.progress.phase("read"):
        parts, declared, counts = read_edges(engine, source, HoldingsPart.store, roles, engine.store, undo=drop)
        parts, options = [part for part in parts if part.holders.count], source.rules.options
    with engine.progress.phase("number"):
        ends = [*(part.holders for part in parts), *(Ends.store([nodes.ids], engine.store) for nodes in declared)]
        accounts = number_nodes(engine, ends, source.name)
        edges, values = holdings(engine, parts, accounts, len(roles), source.name)
    with engine.progress.phase("build"):
        recipe = Recipe(weighted=source.weighted, takes_largest=options.combine == "max")
        built = build_graph(engine, edges, recipe, block_edges)
    holders = built.graph.degrees[len(accounts.ids) :]
    limit = options.max_degree or max(LEAST_LIMIT, TIMES_THE_MEDIAN * _median(holders, values.unshared))
    columns, is_hub = [source.plan.choice.columns[role] for role in roles], holders > limit
    for column, ids, start in zip(columns, values.ids, values.starts, strict=False) if known_hubs else ():
        assert known_hubs is not None
        known = known_hubs.filter(pc.equal(pc.utf8_lower(known_hubs["column"]), column.lower()))["id"]
        is_hub[start : start + len(ids)] |= to_mask(pc.is_in(as_text(ids), value_set=as_text(known)))
    counts = {"duplicate_rows": built.counts["duplicate_rows"], **counts}
    counts |= {"shared_values": int(((holders > 1) & ~is_hub).sum()), "hubs": int(is_hub.sum())}
    return Holdings(
        built.graph, accounts, values, columns, counts | {"hub_rows": int(holders[is_hub].sum())}, limit, is_hub
    )


def _median(holders: Array, unshared: int) -> int:
    values_up_to = np.cumsum(np.bincount(holders, minlength=2)[1:]) + unshared
    return int(np.searchsorted(values_up_to, values_up_to[-1] / 2)) + 1


def load_linked(
    engine: Engine, source: EdgeSource, block_edges: int | None, known_hubs: pa.Table | None
) -> LoadedGraph:
    held, options = load_holdings(engine, source, block_edges, known_hubs), source.rules.options
    with engine.progress.phase("build"):
        edges = projected(held.graph, len(held.accounts.ids), ~held.is_hub)
        held.graph.drop()
        built = build_graph(engine, edges, Recipe(weighted=True, min_weight=options.min_weight), block_edges)
    hubs = np.flatnonzero(held.is_hub)
    listed = hubs_table(*held.described(hubs), held.holders[hubs])
    if len(hubs):
        largest = listed.slice(0, 1).to_pylist()[0]
        example = f"{largest['column']} {shown(largest['id'])} with {largest['degree']:,}"
        if not held.counts["shared_values"] and options.max_degree and not options.inherited:
            raise InputError(
                f"{source.name}: every shared value has too many holders, as {example}. Raise --max-degree."
            )
        source.notes.append(
            f"values with more than {held.limit:,} holders link nothing (hubs: {len(hubs):,}), such as {example}; "
            "hubs/ lists them, and --max-degree sets the limit"
        )
    return replace(as_loaded(source, built, held.accounts, held.counts), hubs=listed)
