"""For spark-submit with the GraphFrames jar: detect on a GraphFrame, and print what comes back as JSON."""

import json
import sys

from graphframes import GraphFrame
from pyspark.sql import SparkSession

import commdet_spark

spark = SparkSession.builder.config("spark.sql.shuffle.partitions", 2).getOrCreate()
graph = GraphFrame(spark.read.parquet(sys.argv[1]), spark.read.parquet(sys.argv[2]))
result = commdet_spark.detect(graph, "mrlp", block_edges=int(sys.argv[3]))
back, of_communities = result.graphframe, result.community_graphframe
again = commdet_spark.detect(back, "mrlp", engine="local", block_edges=int(sys.argv[3])).graphframe
directed = commdet_spark.detect(graph, "leiden", engine="local", directed=True)
purchases = GraphFrame(
    spark.createDataFrame([("ann",), ("bo",), ("tea",), ("jam",), ("cy",)], "id string"),
    spark.createDataFrame([("ann", "tea"), ("bo", "jam")], "src string, dst string"),
)
try:
    refusal = commdet_spark.detect(graph, "leiden", engine="local", bipartite=True).graphframe
except commdet_spark.InputError as error:
    refusal = str(error)


def rows(frame):
    return [row.asDict() for row in frame.collect()]


found = {
    "engine": result.summary["engine"],
    "vertices": rows(back.vertices),
    "vertices_again": rows(again.vertices),
    "edges": back.edges.count(),
    # These run in the jar.
    "edges_inside": back.find("(a)-[]->(b)").filter("a.community = b.community").count(),
    "communities": rows(of_communities.vertices.select("id", "size")),
    "links": rows(of_communities.triplets.selectExpr("src.id as src", "dst.id as dst", "edge.weight")),
    "directed_links": rows(directed.community_graphframe.edges),
    "sides": rows(commdet_spark.detect(purchases, "leiden", engine="local", bipartite=True).graphframe.vertices),
    "refusal": refusal,
}
print(json.dumps(found))
