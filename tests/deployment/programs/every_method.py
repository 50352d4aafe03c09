"""For spark-submit or a Connect client: run each method in one application, and write its result."""

import json
import sys

from pyspark.sql import SparkSession

import commdet_spark


def facts_of_executor(batches):
    import os

    import pyarrow as pa

    import commdet_spark

    for _ in batches:
        facts = {"package": commdet_spark.__file__, "home": os.access(os.path.expanduser("~"), os.W_OK)}
        yield pa.RecordBatch.from_pydict({"facts": [json.dumps(facts)]})


edges, folder, block_edges, methods = sys.argv[1], sys.argv[2], int(sys.argv[3]), json.loads(sys.argv[4])
spark = SparkSession.builder.getOrCreate()
for method, options in methods.items():
    commdet_spark.detect(edges, method, output=f"{folder}/{method}", engine="spark", block_edges=block_edges, **options)

result = commdet_spark.detect(spark.read.parquet(edges), block_edges=block_edges, work_dir=f"{folder}/work")
result.membership.write.parquet(f"{folder}/from-a-frame/membership")

rows = spark.range(0, 2, 1, 2).mapInArrow(facts_of_executor, "facts string").collect()
with open(f"{folder}/facts.json", "w") as file:
    json.dump({"spark": spark.version, "executors": [json.loads(row.facts) for row in rows]}, file)
