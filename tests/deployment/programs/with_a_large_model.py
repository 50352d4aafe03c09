"""Give a task an array of more bytes than the JVM's heap has, and check what it finds there."""

import operator
import sys
from functools import partial

import numpy as np
from pyspark.sql import SparkSession

from commdet_spark.engines.spark import cluster
from commdet_spark.engines.spark.engine import SparkEngine
from commdet_spark.progress import Progress
from commdet_spark.storage.location import locate
from commdet_spark.storage.work_folder import WorkFolder

cluster.is_on_this_machine = lambda _: False  # or the driver itself would give the tasks their copy
spark = SparkSession.builder.master("local[2]").config("spark.driver.memory", "512m").getOrCreate()
engine = SparkEngine(spark, WorkFolder(locate(sys.argv[1]), None, None, resume=False), Progress(), None, None)
model = np.random.default_rng(0).integers(2**62, size=75_000_000)
sample = slice(None, None, 1_000_003)
assert np.array_equal(engine.map(partial(operator.getitem, model), [sample])[0], model[sample])
engine.close()
