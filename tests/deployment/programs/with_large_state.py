"""`with_large_state.py EDGES OUTPUT`: a small graph takes the ways of a large one, for its state and its results."""

import sys

from pyspark.sql import SparkSession

import commdet_spark
from commdet_spark.engines.spark import cluster
from commdet_spark.engines.spark.driver import steps, uploads

steps.LARGE_ITEM_BYTES, uploads.INLINE_BYTES, uploads.PART_BYTES = 4096, 2048, 4096
cluster.collect_bytes = lambda _: 40_000
spark = SparkSession.builder.getOrCreate()
options = {"k": 5, "max_iterations": 2, "block_edges": 3000}
commdet_spark.detect(sys.argv[1], "iscd", output=sys.argv[2], engine="spark", **options)
assert not spark.catalog.listTables()
