"""Input, output and work folder on S3, against moto on loopback."""

import json
import os
import pickle
import signal
import socket
import subprocess
import sys
import uuid

import pyarrow.csv
import pyarrow.parquet as pq
import pytest
from deployment_support import (
    BLOCK_EDGES,
    DETECT_JOB,
    PROGRAMS,
    environment,
    free_port,
    labels_in,
    local_labels,
    make_environment,
    planted,
    run,
    started,
    wait_for,
)
from pyarrow import fs

import commdet_spark
from commdet_spark.engines.spark.store import FileStore
from commdet_spark.storage.location import locate
from commdet_spark.storage.publish import publish_file, publishing

KEY, SECRET, REGION = "dummy-key", "dummy-secret", "us-east-1"


@pytest.fixture(scope="module")
def endpoint():
    port = free_port()
    command = [make_environment("moto"), "-m", "moto.server", "--host", "127.0.0.1", "--port", port]

    def listening():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with started(*command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as server:
        wait_for(listening, server)
        yield f"http://127.0.0.1:{port}"


@pytest.fixture(autouse=True)
def variables(endpoint, monkeypatch):
    """No real account, profile or metadata service may be asked."""
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    settings = {"ENDPOINT_URL": endpoint, "ACCESS_KEY_ID": KEY, "SECRET_ACCESS_KEY": SECRET, "REGION": REGION}
    settings |= {"EC2_METADATA_DISABLED": "true", "CONFIG_FILE": os.devnull, "SHARED_CREDENTIALS_FILE": os.devnull}
    for name, value in settings.items():
        monkeypatch.setenv(f"AWS_{name}", value)


@pytest.fixture
def s3(endpoint, variables):
    options = {"access_key": KEY, "secret_key": SECRET, "region": REGION, "endpoint_override": endpoint}
    return fs.S3FileSystem(**options, allow_bucket_creation=True)


@pytest.fixture
def bucket(s3):
    name = f"bucket-{uuid.uuid4().hex}"
    s3.create_dir(name)
    for day in range(3):
        pq.write_table(planted().slice(day * 3000, 3000), f"{name}/edges/day={day}/part-0.parquet", filesystem=s3)
    return name


def names_in(s3, folder):
    return sorted(entry.base_name for entry in s3.get_file_info(fs.FileSelector(folder)))


def assert_only_the_result_is_left(s3, bucket):
    assert labels_in(f"{bucket}/out", s3) == local_labels(planted())
    assert names_in(s3, bucket) == ["edges", "out"]
    assert not [name for name in names_in(s3, f"{bucket}/out") if "commdet" in name]


@pytest.mark.integration
def test_the_local_engine(s3, bucket):
    with s3.open_output_stream(f"{bucket}/edges/_other.csv") as stream:
        pyarrow.csv.write_csv(planted(seed=1), stream)
    commdet_spark.detect(f"s3://{bucket}/edges/_other.csv", output=f"s3://{bucket}/out", format="csv")
    with pytest.raises(commdet_spark.InputError, match="--overwrite"):
        commdet_spark.detect(f"s3://{bucket}/edges", output=f"s3://{bucket}/out")
    commdet_spark.detect(f"s3a://{bucket}/edges", output=f"s3a://{bucket}/out", overwrite=True, block_edges=BLOCK_EDGES)
    assert_only_the_result_is_left(s3, bucket)
    assert "membership.csv" not in names_in(s3, f"{bucket}/out")


@pytest.mark.integration
@pytest.mark.spark
def test_spark_submit_with_sparks_own_settings(s3, bucket, endpoint):
    """The variables name a closed port, so the driver and the executors must both take Spark's settings."""
    settings = {"endpoint": endpoint, "access.key": KEY, "secret.key": SECRET, "endpoint.region": REGION}
    conf = [word for name, value in settings.items() for word in ("--conf", f"spark.hadoop.fs.s3a.{name}={value}")]
    places = [f"s3a://{bucket}/edges", "--output", f"s3a://{bucket}/out", "--work-dir", f"s3a://{bucket}/work"]
    env = environment(AWS_ENDPOINT_URL=f"http://127.0.0.1:{free_port()}")
    run("spark-submit", "--master", "local[2]", *conf, DETECT_JOB, *places, "--block-edges", BLOCK_EDGES, env=env)
    assert json.loads(s3.open_input_file(f"{bucket}/out/run.json").read())["engine"] == "spark"
    assert_only_the_result_is_left(s3, bucket)


@pytest.mark.slow
@pytest.mark.spark
def test_a_killed_spark_run_resumes_from_s3(s3, bucket):
    commdet_spark.detect(planted(seed=1), output=f"s3://{bucket}/out")
    earlier = labels_in(f"{bucket}/out", s3)
    arguments = ["detect", f"s3://{bucket}/edges", "--output", f"s3://{bucket}/out", "--overwrite"]
    arguments += ["--engine", "spark", "--work-dir", f"s3://{bucket}/work", "--block-edges", BLOCK_EDGES]
    run(sys.executable, PROGRAMS / "interrupted.py", "SIGKILL", 12, *arguments, status=-signal.SIGKILL)
    assert labels_in(f"{bucket}/out", s3) == earlier
    assert "graph: resumed" in run(sys.executable, "-m", "commdet_spark", *arguments, "--resume").stderr
    assert_only_the_result_is_left(s3, bucket)


@pytest.mark.integration
def test_outputs_are_guarded_as_on_a_disk(s3, bucket):
    with pytest.raises(commdet_spark.InputError, match="not an earlier result"):
        commdet_spark.detect(planted(), output=f"s3://{bucket}/edges", overwrite=True)
    with pytest.raises(commdet_spark.InputError, match="cannot write here"):
        commdet_spark.detect(planted(), output="s3://no-such-bucket/out")
    with pytest.raises(KeyboardInterrupt), publishing(f"s3://{bucket}/out", overwrite=True) as staging:
        (staging / "run.json").write_bytes(b"{}")
        with pytest.raises(commdet_spark.InputError, match="another run"):
            commdet_spark.detect(planted(), output=f"s3a://{bucket}/out", overwrite=True)
        raise KeyboardInterrupt
    publish_file(f"s3://{bucket}/page.html", "text", overwrite=False)
    with pytest.raises(commdet_spark.InputError, match="--overwrite"):
        publish_file(f"s3://{bucket}/page.html", "other", overwrite=False)
    assert names_in(s3, bucket) == ["edges", "page.html"]
    assert names_in(s3, f"{bucket}/edges") == ["day=0", "day=1", "day=2"]


@pytest.mark.integration
def test_keys_travel_with_a_location_but_are_never_stored(bucket):
    store = FileStore(locate(f"s3://{bucket}/work"))
    handle = store.put(store.put("edges"))
    assert handle.load().load() == "edges"
    assert SECRET.encode() not in handle.file.read_bytes()
    assert SECRET.encode() in pickle.dumps(handle.file)
