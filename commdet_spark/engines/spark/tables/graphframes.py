"""Results as GraphFrames."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from commdet_spark.engines.spark.tables.frames import quoted
from commdet_spark.errors import InputError, missing_extra

if TYPE_CHECKING:
    from pyspark.sql import DataFrame


def with_communities(graph: Any, membership: DataFrame) -> Any:
    """The same vertices and edges. The columns of `membership` are added, in place of attributes of their names."""
    added = [name for name in membership.columns if name != "id"]
    kept = [name for name in graph.vertices.columns if name.lower() not in added]
    vertices, labels = graph.vertices.alias("vertex"), membership.alias("label")
    # The edges may have a wider type of id than the vertices, and the membership has the wider one.
    same_node = vertices["id"].cast(membership.schema["id"].dataType) == labels["id"]
    columns = [*(f"vertex.{quoted(name)}" for name in kept), *(f"label.{name}" for name in added)]
    return _graphframe(vertices.join(labels, same_node, "left").select(*columns), graph.edges)


def of_communities(communities: DataFrame, community_edges: DataFrame) -> Any:
    return _graphframe(communities.withColumnRenamed("community", "id"), community_edges)


def _graphframe(vertices: DataFrame, edges: DataFrame) -> Any:
    try:
        from graphframes import GraphFrame
    except ImportError:
        raise missing_extra("A GraphFrame", "the package graphframes-py", "graphframes") from None
    try:
        return GraphFrame(vertices, edges)
    except Exception as error:
        if "ClassNotFoundException" not in str(error):
            raise
        raise InputError(f"Spark lacks the GraphFrames jar. Start it with --packages {jar_coordinates()}.") from None


def jar_coordinates() -> str:
    """The Maven artifact that matches the installed pyspark and graphframes-py."""
    from importlib.metadata import version

    import pyspark

    build = "spark3_2.12" if pyspark.__version__.startswith("3.") else "spark4_2.13"
    return f"io.graphframes:graphframes-{build}:{version('graphframes-py')}"
