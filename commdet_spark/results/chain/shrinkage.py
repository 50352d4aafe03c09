"""Keeping an empty or a partial export from taking the place of an earlier output."""

from __future__ import annotations

from collections.abc import Mapping

import pyarrow.parquet as pq

from commdet_spark.errors import InputError
from commdet_spark.results.chain.link import Link
from commdet_spark.storage import layout
from commdet_spark.storage.location import Location, PathLike, locate
from commdet_spark.storage.publishing.interrupted import as_published

LEAST_SHARE = 0.5  # of the nodes and of the edges of --previous


def held_in(output: PathLike) -> Link:
    """The size of the graph of an earlier output, or no size if there is none."""
    folder = as_published(locate(output).for_writing())
    for name in (layout.SUMMARY, layout.COMPARISON):
        if (folder / name).exists():
            return Link.of_summary((folder / name).read_record())
    if not (folder / "edges").is_folder():
        return Link()
    return Link(nodes=_rows(folder / "nodes") or _rows(folder / "edges"), edges=_rows(folder / "edges"))


def _rows(table: Location) -> int:
    rows = 0
    for part in (part for part in table.children() if part.name.endswith(".parquet")):
        with part.open_read() as stream:
            rows += pq.read_metadata(stream).num_rows
    return rows


def require_not_emptied(source: str, counts: Mapping[str, int], output: object, earlier: Link) -> None:
    if (earlier.nodes and not counts["nodes"]) or (earlier.edges and not counts["edges"]):
        raise InputError(
            f"{source}: it is empty, as after a failed export, so the earlier {output} is left as it was. Export it "
            "again; for a graph that truly has no edges, choose another output."
        )


def check_shrinkage(
    counts: Mapping[str, int], previous: Link, replaced: Mapping[str, Link], allowed: bool
) -> list[str]:
    """Refuse to put a much smaller graph in the place of --previous. Returns the warning for any other output.

    --previous may have come as an object or through a copy, so an output is taken for it if their sizes agree.
    """
    lost = [
        f"{counts[name]:,} {name} where --previous had {before:,}"
        for name, before in (("nodes", previous.nodes), ("edges", previous.edges))
        if before and counts[name] < LEAST_SHARE * before
    ]
    if not lost or allowed:
        return []
    cause = f"The graph has {' and '.join(lost)}, as after a partial export"
    for output, held in replaced.items():
        if held.nodes == previous.nodes and previous.edges in (None, held.edges):
            raise InputError(f"{cause}, so {output} is left as it was. Check the input, or pass --allow-shrink.")
    return [f"{cause}. A run that builds on this result gives the missing communities new ids."]
