"""`as_a_client.py MANNER EDGES OUTPUT [WORK_DIR]` runs `da` through Spark Connect.

plain       as it is
waiting     it prints "built" once the graph is persisted, and waits to be killed
serverless  `persist` is refused, as by Databricks. It prints how many Parquet files the graph was in
"""

import sys
import time
from pathlib import Path

from pyspark.errors import AnalysisException
from pyspark.sql import SparkSession
from pyspark.sql.connect.dataframe import DataFrame

import commdet_spark
from commdet_spark.algorithms import da
from commdet_spark.engines.spark.driver import leftovers

manner, edges, output, *work = sys.argv[1:]
spark, persist, divide = SparkSession.builder.getOrCreate(), DataFrame.persist, da.divide
leftovers.BEAT_SECONDS = 1.5


def persisting(*arguments):
    if manner == "serverless":
        raise AnalysisException("[NOT_SUPPORTED_WITH_SERVERLESS] PERSIST TABLE is not supported on serverless compute.")
    return persist(*arguments)


def dividing(*arguments):
    if manner == "waiting":
        print("built", flush=True)
        time.sleep(900)
    if work:
        print(len(list(Path(*work).rglob("*.parquet"))))
    return divide(*arguments)


DataFrame.persist, da.divide = persisting, dividing
commdet_spark.detect(edges, "da", output=output, engine="spark", block_edges=3000, work_dir=next(iter(work), None))
