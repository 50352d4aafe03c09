"""Input, output and work folder on S3, against moto on loopback."""

import json
import pickle
import re
import signal
import sys

import pyarrow.csv
import pytest
from deployment_support import (
    BLOCK_EDGES,
    DETECT_JOB,
    MRLP,
    PROGRAMS,
    environment,
    free_port,
    labels_in,
    local_labels,
    planted,
    run,
)
from pyarrow import fs
from s3_support import KEY, REGION, SECRET

import commdet_spark
from commdet_spark.storage.location import locate
from commdet_spark.storage.publishing.publish import publish_file, publishing

pytest_plugins = ["s3_support"]
pytestmark = pytest.mark.usefixtures("aws_variables")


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
    commdet_spark.detect(
        f"s3a://{bucket}/edges", "mrlp", output=f"s3a://{bucket}/out", overwrite=True, block_edges=BLOCK_EDGES
    )
    assert_only_the_result_is_left(s3, bucket)
    assert "membership.csv" not in names_in(s3, f"{bucket}/out")


@pytest.mark.integration
@pytest.mark.spark
def test_spark_submit_with_sparks_own_settings(s3, bucket, endpoint):
    """The variables name a closed port, so the driver and the executors must both take Spark's settings."""
    settings = {"endpoint": endpoint, "access.key": KEY, "secret.key": SECRET, "endpoint.region": REGION}
    conf = [word for name, value in settings.items() for word in ("--conf", f"spark.hadoop.fs.s3a.{name}={value}")]
    places = [
        f"s3a://{bucket}/edges",
        *MRLP,
        "--resume",
        "--output",
        f"s3a://{bucket}/out",
        "--work-dir",
        f"s3a://{bucket}/work",
    ]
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
    arguments += [
        *MRLP,
        "--resume",
        "--engine",
        "spark",
        "--work-dir",
        f"s3://{bucket}/work",
        "--block-edges",
        BLOCK_EDGES,
    ]
    run(sys.executable, PROGRAMS / "interrupted.py", "SIGKILL", 12, *arguments, status=-signal.SIGKILL)
    assert labels_in(f"{bucket}/out", s3) == earlier
    assert "graph: resumed" in run(sys.executable, "-m", "commdet_spark", *arguments).stderr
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
    publish_file(f"s3://{bucket}/page.html", "text", overwrite=False, opening=re.compile(b""))
    with pytest.raises(commdet_spark.InputError, match="--overwrite"):
        publish_file(f"s3://{bucket}/page.html", "other", overwrite=False, opening=re.compile(b""))
    assert names_in(s3, bucket) == ["edges", "page.html"]
    assert names_in(s3, f"{bucket}/edges") == ["day=0", "day=1", "day=2"]


@pytest.mark.integration
def test_keys_travel_with_a_location(bucket):
    file = locate(f"s3://{bucket}/file")
    file.write_bytes(b"edges")
    assert file.spark_uri == f"s3a://{bucket}/file"
    program = "import pickle, sys; print(pickle.loads(bytes.fromhex(sys.argv[1])).read_bytes().decode())"
    env = {name: value for name, value in environment().items() if "ACCESS_KEY" not in name}
    assert SECRET.encode() in pickle.dumps(file)
    assert run(sys.executable, "-c", program, pickle.dumps(file).hex(), env=env).stdout == "edges\n"
