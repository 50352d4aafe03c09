"""A real Spark Connect server that sees none of its client's inputs and outputs, and Spark 3.5."""

import os
import shutil
import subprocess
import sys

import pytest
from deployment_support import (
    BLOCK_EDGES,
    MRLP,
    PROGRAMS,
    ROOT,
    assert_labels,
    cluster,
    environment,
    every_method,
    labels_in,
    local_labels,
    make_environment,
    maven_options,
    planted,
    run,
    run_every_method,
    started,
    write_parts,
)

pytestmark = pytest.mark.spark


@pytest.fixture(scope="module")
def connect(tmp_path_factory):
    shared = tmp_path_factory.mktemp("shared")
    with cluster("connect", tmp_path_factory.mktemp("connect"), "--share", shared) as running:
        running.shared = shared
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


@pytest.mark.integration
def test_where_persist_is_refused_the_blocks_go_to_the_work_folder(connect, tmp_path):
    edges, work = write_parts(planted(), tmp_path / "edges"), connect.shared / "work"
    program = [sys.executable, PROGRAMS / "as_a_client.py", "serverless", edges, tmp_path / "out"]
    assert "Give a --work-dir" in run(*program, env=environment(SPARK_REMOTE=connect.url), status=1).stderr
    unseen = run(*program, tmp_path / "work", env=environment(SPARK_REMOTE=connect.url), status=1)
    assert "cannot write in --work-dir" in unseen.stderr and not (tmp_path / "work").exists()
    assert int(run(*program, work, env=environment(SPARK_REMOTE=connect.url)).stdout) > 0
    assert labels_in(tmp_path / "out") == local_labels(edges, "da") and not work.exists()


@pytest.mark.integration
def test_the_next_run_removes_what_a_killed_client_left_and_spares_a_live_one(connect, tmp_path):
    def held():
        found = [*connect.folder.glob("server/**/commdet-*/*"), *connect.folder.glob("server/**/rdd_*")]
        return {file for file in found if "kernels" not in str(file)}

    edges, env = write_parts(planted(), tmp_path / "edges"), environment(SPARK_REMOTE=connect.url)
    program = [sys.executable, PROGRAMS / "as_a_client.py"]
    with started(*program, "waiting", edges, tmp_path / "first", env=env, stdout=subprocess.PIPE) as first:
        assert first.stdout.readline() == "built\n"
        its_own = held()
        run(*program, "plain", edges, tmp_path / "second", env=env)
        assert held() <= its_own and {file.name.startswith("rdd_") for file in held()} == {True, False}
        first.kill()
        run(*program, "plain", edges, tmp_path / "third", env=env)
    assert held() == set()


@pytest.mark.clusters
def test_directed_and_bipartite_graphs_and_the_default_method_through_connect(connect, tmp_path):
    edges, results = write_parts(planted(), tmp_path / "edges"), tmp_path / "results"
    runs = {kind: {"algorithm": "leiden", kind: True, "rounds": 1} for kind in ("directed", "bipartite")}
    runs |= {name: {"rounds": 1} for name in ("auto", "leiden")}
    work = {"edges": edges, "methods": runs, "from_a_frame": ["bipartite"], "block_edges": BLOCK_EDGES}
    job = every_method(results=results, isolated=True, submitted=edges, **work)
    run(sys.executable, *job, env=environment(SPARK_REMOTE=connect.url), cwd=tmp_path)
    assert_labels(results, least_blocks=3, **work)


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
