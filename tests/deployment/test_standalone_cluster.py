"""spark-submit on a master with two workers that have neither the package, its dependencies nor the driver's files."""

import os
import subprocess
import tarfile

import pytest
from deployment_support import (
    BLOCK_EDGES,
    DETECT_JOB,
    MRLP,
    ROOT,
    cluster,
    environment,
    labels_in,
    local_labels,
    make_environment,
    pack,
    pack_dependencies,
    planted,
    run,
    run_every_method,
    started,
    write_parts,
)

pytestmark = pytest.mark.spark


@pytest.fixture(scope="module")
def packed(tmp_path_factory):
    return pack(tmp_path_factory.mktemp("dist"))


@pytest.fixture(scope="module")
def standalone(tmp_path_factory):
    with cluster("standalone", tmp_path_factory.mktemp("standalone")) as running:
        yield running


@pytest.fixture
def submit(standalone, packed):
    properties, archive = ROOT / "conf/standalone.properties", f"{packed}/commdet-env.tar.gz#commdet"
    return ["spark-submit", "--master", standalone.url, "--properties-file", properties, "--archives", archive]


@pytest.mark.clusters
def test_every_method_gives_the_local_labels(standalone, submit, tmp_path):
    assert standalone.listening_addresses() == {"127.0.0.1", "127.0.0.2", "127.0.0.3"}
    executors = run_every_method(submit, tmp_path)["executors"]
    assert [facts["home"] for facts in executors] == [False, False]
    assert all(facts["package"].startswith(f"{standalone.folder}/worker-") for facts in executors)


@pytest.mark.slow
def test_a_killed_executor_changes_no_label(standalone, submit, tmp_path):
    edges = write_parts(planted(), tmp_path / "edges")
    job = [DETECT_JOB, edges, *MRLP, "--output", tmp_path / "out", "--block-edges", BLOCK_EDGES]
    killed, log = False, []
    with started(*submit, *job, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, cwd=tmp_path) as driver:
        for line in driver.stdout:
            log.append(line)
            if not killed and "propagat" in line:
                standalone.executors()[0].kill()
                killed = True
        assert driver.wait() == 0, "".join(log[-60:])
    assert any("Lost executor" in line for line in log)
    assert labels_in(tmp_path / "out") == local_labels(edges)
    assert sorted(os.listdir(tmp_path)) == ["edges", "out"]


@pytest.mark.slow
def test_py_files_where_the_dependencies_are_installed(standalone, packed, tmp_path):
    dependencies = pack_dependencies(packed)
    with tarfile.open(dependencies) as archive:
        archive.extractall(tmp_path / "env", filter="tar")
    edges = write_parts(planted(), tmp_path / "edges")
    submit = ["spark-submit", "--master", standalone.url, "--py-files", packed / "commdet_spark.zip"]
    submit += ["--archives", f"{dependencies}#installed", "--conf", "spark.pyspark.python=./installed/bin/python"]
    submit += ["--conf", f"spark.pyspark.driver.python={tmp_path}/env/bin/python"]
    # Nor has the driver the package.
    env = environment(COMMDET_PYTHON=make_environment("bare"))
    run(*submit, DETECT_JOB, edges, *MRLP, "--output", "out", "--block-edges", BLOCK_EDGES, env=env, cwd=tmp_path)
    assert labels_in(tmp_path / "out") == local_labels(edges)


@pytest.mark.slow
def test_workers_without_the_package_are_a_clear_error(standalone, tmp_path):
    edges = write_parts(planted(), tmp_path / "edges")
    done = run("spark-submit", "--master", standalone.url, DETECT_JOB, edges, "--output", "out", status=1, cwd=tmp_path)
    assert "The executors lack this package" in done.stdout
    assert os.listdir(tmp_path) == ["edges"]
