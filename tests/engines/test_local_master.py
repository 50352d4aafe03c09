"""What a run keeps on the one disk of a local master."""

import os
from pathlib import Path

import pytest
from graphs import detect, labels_of, planted

from commdet_spark.algorithms import da

pytestmark = [pytest.mark.spark, pytest.mark.integration]


def test_no_shuffle_file_stays_and_lost_blocks_are_rebuilt_all_the_same(spark, tmp_path, monkeypatch):
    disk = Path(spark.sparkContext.parallelize([0], 1).map(lambda _: os.environ["SPARK_LOCAL_DIRS"]).first())
    edges, divide, lost = planted().edges, da.divide, []
    expected, earlier = labels_of(detect(edges, "da", block_edges=8000)), set(disk.rglob("*"))

    def after_losing_everything(*arguments):
        spark.sparkContext.range(8, numSlices=8).count()  # the files are removed in the background
        own = set(disk.rglob("*")) - earlier
        assert not [file for file in own if file.name.startswith("shuffle_")]
        for persisted in spark.sparkContext._jsc.getPersistentRDDs().values():
            persisted.unpersist(True)
        for copy in tmp_path.glob("*/files-*/values/*"):
            copy.unlink()
        lost.extend(file for file in own if file.name.startswith("rdd_") and not file.exists())
        return divide(*arguments)

    monkeypatch.setattr(da, "divide", after_losing_everything)
    assert labels_of(detect(edges, "da", block_edges=8000, engine="spark", work_dir=tmp_path)) == expected
    assert len(lost) > 1
