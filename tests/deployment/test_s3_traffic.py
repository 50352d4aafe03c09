"""A run between two executors moves little more through an object store than its input and its result."""

import os

import pyarrow.parquet as pq
import pytest
from deployment_support import DETECT_JOB, MRLP, cluster, labels_in, local_labels, run

import commdet_spark

pytest_plugins = ["s3_support"]


@pytest.mark.clusters
@pytest.mark.spark
def test_five_million_edges_move_under_one_and_a_half_times_their_bytes(s3, empty_bucket, proxy, tmp_path):
    commdet_spark.generate("lfr", tmp_path / "graph", preset="big", nodes=530_000)
    edges, size = tmp_path / "graph/edges", 0
    for file in edges.iterdir():
        with s3.open_output_stream(f"{empty_bucket}/edges/{file.name}") as stream:
            size += stream.write(file.read_bytes())
    assert pq.read_table(edges).num_rows >= 5_000_000

    with cluster("standalone", tmp_path / "cluster", "--this-python") as running:
        submit = [
            "spark-submit",
            "--master",
            running.url,
            "--total-executor-cores",
            2,
            "--conf",
            "spark.log.level=WARN",
        ]
        submit += ["--conf", "spark.scheduler.minRegisteredResourcesRatio=1"]
        run(
            *submit,
            DETECT_JOB,
            *MRLP,
            f"s3://{empty_bucket}/edges",
            "--output",
            f"s3://{empty_bucket}/out",
            cwd=tmp_path,
        )
        assert [len(os.listdir(work)) for work in running.folder.glob("worker-*/work")] == [1, 1]

    print(f"input {size:,} bytes, down {proxy.bytes_down:,}, up {proxy.bytes_up:,}")
    assert labels_in(f"{empty_bucket}/out", s3) == local_labels(edges, block_edges=None)
    assert size <= proxy.bytes_down + proxy.bytes_up < 1.5 * size
