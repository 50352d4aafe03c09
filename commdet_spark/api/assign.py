"""`assign`: place unseen nodes in the communities of a result, from their edges to known nodes."""

from __future__ import annotations

import contextlib
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pyarrow as pa

from commdet_spark.api.keywords import RunKeywords
from commdet_spark.arrays import Array, offsets_of, take_or_null, to_numpy
from commdet_spark.errors import InputError
from commdet_spark.graph import iscd_model
from commdet_spark.graph.affiliation import strongest_communities
from commdet_spark.graph.blocks import Block
from commdet_spark.graph.construction.pruning import ROUNDING
from commdet_spark.options.keywords import command
from commdet_spark.pipeline.context import running, start_spark_for
from commdet_spark.pipeline.partitions import open_labels, require_kind
from commdet_spark.pipeline.settings import RunOptions
from commdet_spark.reading.nodes import Nodes
from commdet_spark.reading.schema.ids import as_text
from commdet_spark.results import folder
from commdet_spark.results.chain.link import Link
from commdet_spark.results.chain.previous import link_of
from commdet_spark.results.result import Result, load
from commdet_spark.results.table_parts import parts_of
from commdet_spark.storage import layout
from commdet_spark.storage.location import PathLike
from commdet_spark.storage.publishing.publish import publishing
from commdet_spark.version import __version__


@command
def assign(
    result: Result | PathLike,
    edges: Any,
    *,
    output: PathLike | None = None,
    overwrite: bool = False,
    format: str = "parquet",
    **keywords: Unpack[RunKeywords],
) -> Result:
    """Place new nodes in the communities of a result.

    Each node of `edges` that `result` lacks gets the community to which it has most weight, or after iscd the one with
    the highest sum of R over its neighbours. The new `membership` has those nodes only. One with no known neighbour
    gets null, and `summary` counts them. The edges are read as the result's were: by the same columns, with the
    same weights and preparation, and with direction or two sides. Only a window ends anew, where they do.

    Args:
        result: A result of `detect`, or its folder.
        edges: Edges between new nodes and known ones, in any form that `detect` takes.

    Example:
        >>> from commdet_spark import detect
        >>> triangles = [(1, 2), (2, 3), (3, 1), (4, 5), (5, 6), (6, 4)]
        >>> assign(detect(triangles), [(7, 5)]).membership.to_pylist()
        [{'id': 7, 'community': 1}]
    """
    run_options = RunOptions.of(keywords, may_inherit=True)
    start_spark_for(run_options, result, output)
    earlier = load(result)
    if folder.is_assignment(earlier.summary):
        raise InputError(f"{result}: an assignment has no communities of its own. Give the result that it came from.")
    stored = earlier.arrow(layout.MODEL)
    if stored is not None and run_options.read.weight is not None:
        raise InputError("iscd has no weighted form, so its model takes no --weight. Leave it out.")
    known = open_labels(earlier)

    with contextlib.ExitStack() as stack:
        staging = None if output is None else stack.enter_context(publishing(output, overwrite, "assignment"))
        run = stack.enter_context(running(edges, run_options.like(known, edges, same_end=False), output))
        require_kind(known, run.source.kind, result)
        hubs, read = earlier.arrow(layout.HUBS), run.options.read
        loaded = run.build(known_hubs=hubs)
        with run.engine.progress.phase("assign"):
            labels = known.of(loaded.nodes)
            if stored is None:
                is_hub = np.zeros(len(labels), bool)
                if hubs and not read.link_by:
                    is_hub = replace(loaded.nodes, ids=as_text(loaded.nodes.ids)).places_among(Nodes.of(hubs)) >= 0
                # By the Potts model, a record joins an entity if its mean score with the members is a match.
                is_potts = read.scores is not None and earlier.summary["algorithm"] == "leiden"
                costs = np.bincount(known.codes, minlength=len(known.names)) * (
                    read.least_score * (1 - ROUNDING) * is_potts
                )
                chosen = strongest_communities(loaded.graph, np.where(is_hub, np.int32(-1), labels), costs)
            else:
                chosen = iscd_model.assign(loaded.graph, _model_over(loaded.nodes, stored, known.names))
        unseen = np.flatnonzero(labels < 0)
        community = take_or_null(known.names, chosen[unseen])
        link = Link(link_of(known).next_id)
        tables = {layout.MEMBERSHIP: parts_of(link.attached_to(loaded.nodes.take(unseen).table(community=community)))}
        unplaced = community.null_count
        warnings = [f"New nodes with no known neighbour, and so no community: {unplaced:,}."] if unplaced else []
        summary = {
            "format_version": layout.FORMAT_VERSION,
            "version": __version__,
            "algorithm": earlier.summary["algorithm"],
            **run.describe(loaded),
            "known": loaded.graph.nodes - len(unseen),
            "assigned": len(unseen) - unplaced,
            "unassigned": unplaced,
            "next_community_id": link.next_id,
            **run.engine.progress.record(),
            "warnings": loaded.warnings + warnings,
            "notes": loaded.notes,
        }
        if staging is not None:
            folder.write_folder(run.engine, tables, summary, staging, format)
        return Result(tables, summary, run.spark)


def _model_over(of_graph: Nodes, stored: pa.Table, names: Array) -> iscd_model.Model:
    """The stored rows of R for the nodes of this graph. A node that the model lacks has an empty row."""
    nodes = Nodes.of(stored).places_among(of_graph)
    present = np.flatnonzero(nodes >= 0)
    order = present[np.argsort(nodes[present], kind="stable")]
    offsets = offsets_of(np.bincount(nodes[present], minlength=len(of_graph)), np.uint32)
    communities = np.searchsorted(names, to_numpy(stored["community"])[order]).astype(np.uint32)
    rows = Block(0, offsets, communities, to_numpy(stored["value"])[order])
    return iscd_model.Model([rows], len(names), dense=False)
