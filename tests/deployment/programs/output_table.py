"""Write a table and replace it, in whichever Spark the environment names. Prints what each step left."""

import json

import pyarrow as pa
from pyspark.sql import SparkSession

from commdet_spark import InputError, detect

spark = SparkSession.builder.getOrCreate()
spark.sql("create database graphs")
seen = []
for ends, overwrite in [([1, 2], False), ([3, 4], False), (["a", "b"], True)]:
    try:
        edges = pa.table({"src": ends[:1], "dst": ends[1:]})
        detect(edges, engine="local", output_table="graphs.found", overwrite=overwrite)
        seen.append(sorted(row.id for row in spark.table("graphs.found").collect()))
    except InputError:
        seen.append("refused")
for ends in (["c", "d"], ["e", "f"]):  # each day the one community dies
    edges = pa.table({"src": ends[:1], "dst": ends[1:]})
    detect(edges, engine="local", previous="table:graphs.found", output_table="graphs.found", overwrite=True)
seen.append(sorted({row.community for row in spark.table("graphs.found").collect()}))
cached = spark.table("graphs.found").selectExpr("id as src", "id as dst").cache()
try:
    detect(cached if cached.count() else None, output_table="graphs.found", overwrite=True)
except InputError as error:
    seen.append("read from this table" in str(error))
seen.append([row.tableName for row in spark.sql("show tables in graphs").collect()])
spark.sql("drop database graphs cascade")
print(json.dumps(seen))
