"""Real HDFS and YARN, whose containers have no packages, no home, and none of the submitter's files."""

import re
import shlex
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from deployment_support import (
    DETECT_JOB,
    METHODS,
    MRLP,
    ROOT,
    TIMEOUT,
    assert_labels,
    cluster,
    environment,
    every_method,
    facts_in,
    labels_in,
    local_labels,
    pack,
    pack_dependencies,
    run,
    summary_in,
    write_parts,
)
from graphs import Public

import commdet_spark

pytestmark = pytest.mark.spark

# The flags of docs/cluster.md.
COMMON = """--master yarn --executor-memory 2g --conf spark.executor.memoryOverhead=2g --conf spark.log.level=WARN
    --conf spark.pyspark.python=./commdet/bin/python"""
MODES = {
    "client": "--deploy-mode client --conf spark.pyspark.driver.python=python3",
    "cluster": "--deploy-mode cluster --conf spark.driver.memoryOverhead=2g",
}
CLUSTERS_DEFAULTS = {"spark.localCluster.defaults": "loaded"}
EDGES = "hdfs:///edges"
BLOCK_EDGES = 180_000  # twelve blocks of com_dblp
SHORT_METHODS = METHODS | {"iscd": {"k": 5, "max_iterations": 3}, "leiden": {"rounds": 1}}


def modes(in_ci=None):
    marks = {mode: pytest.mark.integration if mode == in_ci else pytest.mark.clusters for mode in MODES}
    return pytest.mark.parametrize("mode", [pytest.param(mode, marks=mark) for mode, mark in marks.items()])


def documented(mode):
    return shlex.split(f"{COMMON} {MODES[mode]}")


class Yarn:
    def __init__(self, running):
        self.folder = running.folder
        self._env = environment(HADOOP_CONF_DIR=running.url, SPARK_CONF_DIR=running.url)

    def fs(self, *arguments):
        run(self.folder / "bin/hadoop", "fs", *arguments)

    def submit(self, flags, archive, job, output, cwd):
        """Run an application, and fetch what it wrote to `output`."""
        command = ["spark-submit", *flags, "--archives", f"{archive}#commdet", *job]
        try:
            run(*command, env=self._env, cwd=cwd, timeout=2 * TIMEOUT)  # an application may hold ten runs
        except AssertionError as error:  # in cluster mode, only the driver's container has the reason
            for log in sorted(self.folder.glob("containers/*/*_000001/std*"))[-2:]:
                error.add_note(f"{log}:\n{log.read_text()[-4000:]}")
            raise
        self.fs("-get", output, cwd / "fetched")
        return cwd / "fetched"

    def assert_isolated(self, facts, mode, package):
        in_containers = [*facts["executors"], *([facts["driver"]] if mode == "cluster" else [])]
        assert len(facts["executors"]) == 2
        assert bool(facts["driver"]["sees"]) == (mode == "client")
        for process in in_containers:
            assert (process["sees"], process["home"], process["kernel_ran"]) == ([], False, True)
            assert Path(process["package"]).is_relative_to(self.folder / "node")
            assert package in process["package"]
            assert process["kernel_cache"].startswith("/tmp/commdet-kernels-")
            assert process["kernel_shipped"]


@pytest.fixture(scope="module")
def packed(tmp_path_factory):
    return pack(tmp_path_factory.mktemp("dist"))


@pytest.fixture(scope="module")
def dependencies(packed):
    return pack_dependencies(packed)


@pytest.fixture(scope="module")
def yarn(tmp_path_factory):
    with cluster("yarn", tmp_path_factory.mktemp("yarn")) as running:
        assert running.listening_addresses() == {"127.0.0.1"}
        yield Yarn(running)


@pytest.fixture(scope="module")
def edges(data, yarn, tmp_path_factory):
    """The submitter's copy of what is at EDGES."""
    folder = write_parts(Public(data, "com_dblp").edges, tmp_path_factory.mktemp("com_dblp"))
    yarn.fs("-put", folder, EDGES)
    return folder


@pytest.fixture
def output(tmp_path):
    return f"hdfs:///results/{tmp_path.name}"


@modes(in_ci="cluster")
def test_the_documented_command_goes_from_hdfs_to_hdfs(yarn, packed, edges, output, tmp_path, mode):
    job = [DETECT_JOB, EDGES, *MRLP, "--output", output]
    result = yarn.submit(documented(mode), packed / "commdet-env.tar.gz", job, output, tmp_path)
    assert summary_in(result)["engine"] == "spark"
    assert labels_in(result) == local_labels(edges, block_edges=None)


@modes()
def test_every_method_from_a_path_and_from_a_frame(yarn, packed, edges, output, tmp_path, mode):
    work = {"methods": SHORT_METHODS, "from_a_frame": list(SHORT_METHODS), "block_edges": BLOCK_EDGES}
    job = every_method(results=output, isolated=True, submitted=edges, settings=CLUSTERS_DEFAULTS, edges=EDGES, **work)
    results = yarn.submit(documented(mode), packed / "commdet-env.tar.gz", job, output, tmp_path)
    yarn.assert_isolated(facts_in(results), mode, "/commdet/lib/commdet_spark/")
    assert_labels(results, edges, least_blocks=10, **work)


@modes()
def test_directed_and_bipartite_graphs_with_overlap(yarn, packed, edges, output, tmp_path, mode):
    runs = {
        kind: {"algorithm": "leiden", kind: True, "rounds": 1, "overlap": True} for kind in ("directed", "bipartite")
    }
    work = {"methods": runs, "from_a_frame": ["bipartite"], "block_edges": BLOCK_EDGES}
    job = every_method(results=output, isolated=True, submitted=edges, edges=EDGES, **work)
    results = yarn.submit(documented(mode), packed / "commdet-env.tar.gz", job, output, tmp_path)
    yarn.assert_isolated(facts_in(results), mode, "/commdet/lib/commdet_spark/")
    assert_labels(results, edges, least_blocks=10, **work)
    for kind, options in runs.items():
        local, stored = (
            commdet_spark.detect(edges, block_edges=BLOCK_EDGES, **options),
            commdet_spark.load(results / kind),
        )
        assert stored.overlap.equals(local.overlap)
        assert stored.community_edges.equals(local.community_edges)


@modes()
def test_the_package_imports_from_py_files(yarn, packed, dependencies, output, tmp_path, mode):
    job = every_method(results=output, isolated=True, submitted=tmp_path, settings=CLUSTERS_DEFAULTS, methods={})
    flags = [*documented(mode), "--py-files", packed / "commdet_spark.zip"]
    results = yarn.submit(flags, dependencies, job, output, tmp_path)
    yarn.assert_isolated(facts_in(results), mode, "/commdet_spark.zip/")


@pytest.mark.clusters
def test_the_properties_file_as_its_header_gives_it(yarn, packed, output, tmp_path):
    header = (ROOT / "conf/yarn.properties").read_text()
    flags = run("sh", "-c", header.partition("$(")[2].partition(") \\\n")[0], cwd=ROOT).stdout.split()
    settings = CLUSTERS_DEFAULTS | {"spark.executor.cores": "4"}
    job = every_method(results=output, isolated=True, submitted=tmp_path, settings=settings, methods={})
    results = yarn.submit(flags, packed / "commdet-env.tar.gz", job, output, tmp_path)
    yarn.assert_isolated(facts_in(results), "cluster", "/commdet/lib/commdet_spark/")


@pytest.mark.clusters
def test_a_log_of_identifiers_is_described_and_gated(yarn, packed, output, tmp_path):
    rng, rows = np.random.default_rng(0), 60_000
    log = pa.table(
        {
            "account": rng.integers(9000, size=rows),
            "ip": rng.zipf(1.2, rows).astype(str),
            "ts": np.datetime64("2026-01-01", "us") + np.sort(rng.integers(9 * 86_400 * 10**6, size=rows)),
        }
    )
    for day in range(3):
        (tmp_path / f"log/batch={day}").mkdir(parents=True)
        pq.write_table(log.slice(day * 20_000, 20_000), tmp_path / f"log/batch={day}/part.parquet", row_group_size=5000)
    yarn.fs("-put", tmp_path / "log", "hdfs:///log")
    options = {"src": "account", "link_by": "ip", "time": "ts", "window": "5d", "half_life": "2d", "stability": 1}
    options |= {"algorithm": "leiden", "rounds": 1, "block_edges": 20_000}
    job = [DETECT_JOB, "hdfs:///log", *(f"--{name.replace('_', '-')}={value}" for name, value in options.items())]
    job += ["--node-metrics", "--output", output]
    flags, archive = [*documented("cluster"), "--conf", "spark.yarn.maxAppAttempts=1"], packed / "commdet-env.tar.gz"

    with pytest.raises(AssertionError) as refusal:
        yarn.submit(flags, archive, [*job, "--require=communities < 2"], output, tmp_path)
    [missed] = re.findall(r'MISSED_A_GATE = re.compile\(\s*r"(.*?)"', (ROOT / "jobs/daily_communities.py").read_text())
    assert re.search(missed, "\n".join(str(refusal.value).splitlines()[-20:]))  # as many as Airflow's error has

    stored = commdet_spark.load(yarn.submit(flags, archive, [*job, "--require=communities > 2"], output, tmp_path))
    local = commdet_spark.detect(tmp_path / "log", node_metrics=True, **options)
    assert stored.summary["blocks"] > 2 and stored.summary["graph"] == local.summary["graph"]
    assert stored.membership.equals(local.membership) and stored.hubs.equals(local.hubs)
