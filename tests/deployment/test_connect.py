"""A real Spark Connect server that has no folder in common with its client, and Spark 3.5."""

import os
import shutil
import sys

import pytest
from deployment_support import (
    BLOCK_EDGES,
    MRLP,
    PROGRAMS,
    ROOT,
    cluster,
    environment,
    labels_in,
    local_labels,
    make_environment,
    maven_options,
    planted,
    run,
    run_every_method,
    write_parts,
)

pytestmark = pytest.mark.spark


@pytest.fixture(scope="module")
def connect(tmp_path_factory):
    with cluster("connect", tmp_path_factory.mktemp("connect")) as running:
        assert running.listening_addresses() == {"127.0.0.1"}
        yield running


@pytest.mark.integration
def test_every_method_through_connect(connect, tmp_path):
    run_every_method([sys.executable], tmp_path, environment(SPARK_REMOTE=connect.url))


@pytest.mark.integration
def test_state_and_results_too_large_for_a_message(connect, tmp_path):
    edges = write_parts(planted(), tmp_path / "edges")
    run(
        sys.executable,
        PROGRAMS / "with_large_state.py",
        edges,
        tmp_path / "out",
        env=environment(SPARK_REMOTE=connect.url),
    )
    assert labels_in(tmp_path / "out") == local_labels(edges, "iscd", max_iterations=2)


@pytest.mark.slow
def test_the_command_through_connect(connect, tmp_path):
    edges = write_parts(planted(), tmp_path / "edges")
    command = [
        sys.executable,
        "-m",
        "commdet_spark",
        "detect",
        *MRLP,
        "--master",
        connect.url,
        "--output",
        tmp_path / "out",
    ]
    missing = run(*command, "table:absent", status=2)
    assert "table:absent: Spark cannot open this" in missing.stderr
    run(*command, edges, "--block-edges", BLOCK_EDGES)
    assert labels_in(tmp_path / "out") == local_labels(edges)
    assert sorted(os.listdir(tmp_path)) == ["edges", "out"]


@pytest.mark.integration
def test_every_method_on_spark_35(tmp_path):
    launcher = ["spark-submit", "--master", "local[2]"]
    facts = run_every_method(launcher, tmp_path, environment(make_environment("spark35")), isolated=False)
    assert facts["spark"].startswith("3.5.")


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("unshare") or not shutil.which("ip"), reason="needs network namespaces")
def test_every_method_through_connect_on_spark_35(tmp_path):
    """That server cannot be bound to loopback, so it and its client get a network with nothing else."""
    python = make_environment("spark35")
    version = run(python, "-c", "import pyspark; print(pyspark.__version__)").stdout.strip()
    (tmp_path / "nothing.py").touch()
    fetch = maven_options(f"org.apache.spark:spark-connect_2.12:{version}")
    run("spark-submit", *fetch, tmp_path / "nothing.py", env=environment(python))

    isolated = ["unshare", "--net", "--map-root-user", "bash", PROGRAMS / "beside_connect.sh"]
    facts = run_every_method([*isolated, ROOT / "scripts/local-cluster", python], tmp_path, environment(python))
    assert facts["spark"] == version
