"""For spark-submit or a Connect client: find out what a task can reach, then run each method in one application.

The argument is the plan, as JSON in hexadecimal, since YARN takes double braces in a command for a variable:

  results       a folder of the driver's, or a URI, for the facts and each method's result
  isolated      whether to fail, before any method runs, if a task sees the driver's files or has a home
  submitted     a path of the submitter's
  settings      the Spark settings that must be in force, if any
  edges         Parquet, in the same kind of place as `results`
  methods       the options of each method to run from that path, with `block_edges`; `algorithm` overrides its name
  from_a_frame  those to run from a DataFrame too, with no output and no work folder
"""

import glob
import json
import os
import sys
import tempfile
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import SparkSession

import commdet_spark


def facts_of_process(paths):
    import numpy as np

    from commdet_spark.kernels.construction import hyperloglog
    from commdet_spark.kernels.propagation.union_find import flatten
    from commdet_spark.kernels.support import cache

    registers = np.zeros(1 << hyperloglog.REGISTER_BITS, np.uint8)
    hyperloglog.add_to_sketch(np.arange(3), registers)
    flatten(np.arange(3, dtype=np.int32))
    return {
        "sees": [path for path in paths if os.path.exists(path)],
        "home": os.access(os.path.expanduser("~"), os.W_OK),
        "package": os.path.abspath(commdet_spark.__file__),
        "kernel_ran": bool(registers.any()),
        "kernel_cache": cache.place(),
        "kernel_shipped": not flatten.stats.cache_misses and not glob.glob(f"{cache.place()}/*/*.flatten-*"),
    }


def find_facts(spark, submitted):
    with tempfile.NamedTemporaryFile() as temporary, tempfile.NamedTemporaryFile(dir=os.getcwd()) as beside:
        paths = [temporary.name, beside.name, submitted]

        def ask(batches):
            for _ in batches:
                yield pa.RecordBatch.from_pydict({"facts": [json.dumps(facts_of_process(paths))]})

        executors = [json.loads(row.facts) for row in spark.range(0, 2, 1, 2).mapInArrow(ask, "facts string").collect()]
        return {"spark": spark.version, "driver": facts_of_process([submitted]), "executors": executors}


class ThroughSpark:
    """For a store that the executors reach."""

    def read(self, path):
        return spark.read.parquet(path)

    def write(self, frame, path):
        frame.write.parquet(path)

    def write_text(self, text, path):
        spark.createDataFrame([(text,)], "value string").coalesce(1).write.text(path)


class OnTheDriver:
    def read(self, path):
        edges = pq.read_table(path).to_pydict()
        return spark.createDataFrame(list(zip(edges["src"], edges["dst"], strict=True)), "src long, dst long")

    def write(self, frame, path):
        os.makedirs(path)
        pq.write_table(pa.Table.from_pylist([row.asDict() for row in frame.collect()]), f"{path}/part-0.parquet")

    def write_text(self, text, path):
        os.makedirs(path)
        Path(path, "part-0.txt").write_text(text)


plan = json.loads(bytes.fromhex(sys.argv[1]))
results = plan["results"]
files = ThroughSpark() if "://" in results else OnTheDriver()
spark = SparkSession.builder.getOrCreate()

facts = find_facts(spark, plan["submitted"])
if plan["isolated"]:
    assert not any(task["sees"] or task["home"] for task in facts["executors"]), facts
for name, value in plan.get("settings", {}).items():
    assert spark.conf.get(name, None) == value, f"{name} is not in force"
files.write_text(json.dumps(facts), f"{results}/facts")

for method, options in plan["methods"].items():
    options = {"algorithm": method, "block_edges": plan["block_edges"], **options}
    commdet_spark.detect(plan["edges"], output=f"{results}/{method}", engine="spark", **options)
    if method in plan["from_a_frame"]:
        result = commdet_spark.detect(files.read(plan["edges"]), **options)
        files.write(result.membership, f"{results}/{method}-from-a-frame/membership")
        result.close()
