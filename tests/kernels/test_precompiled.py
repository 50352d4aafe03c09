"""`commdet compile`, on copies of the package. One quick method stands for all, except in the slow test."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pyarrow.parquet as pq
import pytest
from graphs import planted

import commdet_spark
from commdet_spark.cli import main
from commdet_spark.kernels.support import cache

PACKAGE = Path(commdet_spark.__file__).parent
PRECOMPILED = "commdet_spark/kernels/precompiled"
DETECT = """
import json, sys, commdet_spark
from commdet_spark.kernels.support import jit
result = commdet_spark.detect(sys.argv[1], "iscd", k=4, engine="local")
print(json.dumps([result.membership.to_pydict(), jit.compilations(), commdet_spark.__file__]))
"""
ON_SPARK = """
import sys, commdet_spark
from commdet_spark.options.methods import METHODS
for name, takes in METHODS.items():
    for options in ({}, {"bipartite": True}, {"weight": "weight"}, {"directed": True}):
        if options.keys() <= {*takes, "bipartite"}:
            for edges in sys.argv[1:]:
                commdet_spark.detect(edges, name, master="local[2]", block_edges=2000, overlap=True, **options)
"""


def python(path, *arguments, cwd, **variables):
    env = os.environ | {"PYTHONPATH": str(path), "NUMBA_CACHE_DIR": str(cwd / "cache"), **variables}
    done = subprocess.run([sys.executable, *arguments], env=env, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def compiled_copy(folder, *flags):
    shutil.copytree(PACKAGE, folder / "commdet_spark", ignore=shutil.ignore_patterns("__pycache__", "precompiled"))
    command = ["-m", "commdet_spark", "compile", "--json", *flags]
    summary = json.loads(python(folder, *command, cwd=folder, NUMBA_CACHE_DIR=os.path.dirname(cache.place())))
    assert summary["kernels"] == len(list((folder / PRECOMPILED).glob("*/*.nbc"))) > 0
    return folder


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    return compiled_copy(tmp_path_factory.mktemp("built"), "--algorithm", "iscd")


@pytest.fixture
def moved(built, tmp_path):
    return shutil.copytree(built, tmp_path / "moved", copy_function=shutil.copy)


def compilations(path, folder, **variables):
    """Of a run from the package at `path` with an empty cache. It must give the labels that this process gets."""
    pq.write_table(planted(300).edges, edges := folder / "edges.parquet")
    labels, count, package = json.loads(python(path, "-c", DETECT, edges, cwd=folder, **variables))
    assert Path(package).is_relative_to(path)
    assert labels == commdet_spark.detect(edges, "iscd", k=4, engine="local").membership.to_pydict()
    return count


@pytest.mark.parametrize("zipped", [False, True])
@pytest.mark.integration
def test_a_package_at_another_path_compiles_nothing(moved, tmp_path, zipped):
    path = shutil.make_archive(tmp_path / "package", "zip", moved) if zipped else moved
    assert compilations(path, tmp_path) == 0


@pytest.mark.integration
def test_another_processor_compiles_and_gives_the_same_labels(moved, tmp_path):
    assert compilations(moved, tmp_path, NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="") > 0


@pytest.mark.integration
def test_damaged_files_are_compiled_again(moved, tmp_path):
    damages = {
        "count_high": lambda content: content[: len(content) // 2],
        "rejoin": lambda content: b"",
        "scatter_low": lambda content: content.replace(b"\xc3", b"\x90"),  # still a pickle, but no function returns
    }
    for name, damage in damages.items():
        (file,) = (moved / PRECOMPILED).glob(f"*/*.{name}-*")
        file.write_bytes(damage(file.read_bytes()))
    assert compilations(moved, tmp_path) >= len(damages)
    assert {file.name.split("-")[0].split(".")[-1] for file in tmp_path.glob("cache/*/*/*.nbc")} == damages.keys()


@pytest.mark.parametrize("module", ["numba", "llvmlite", "np"])
def test_another_release_of_a_dependency_looks_in_another_folder(module, monkeypatch):
    monkeypatch.setattr(getattr(cache, module), "__version__", "0.1")
    assert cache._version() not in (cache.VERSION, None)


def test_another_python_looks_in_another_folder(monkeypatch):
    monkeypatch.setattr(sys.implementation, "cache_tag", "cpython-399")
    assert cache._version() not in (cache.VERSION, None)


def test_a_package_that_cannot_be_written_gets_the_remedy(tmp_path, monkeypatch, capsys):
    (tmp_path / "package.zip").touch()
    monkeypatch.setattr(cache, "PRECOMPILED", str(tmp_path / "package.zip" / PRECOMPILED))
    assert main(["compile"]) == 1
    assert "--output DIR and set NUMBA_CACHE_DIR=DIR" in capsys.readouterr().err
    assert main(["compile", "--output", "s3a://bucket/kernels"]) == 2


@pytest.mark.spark
@pytest.mark.slow
def test_no_method_compiles_on_spark(tmp_path):
    package, edges = compiled_copy(tmp_path / "built"), planted(600).edges
    edges = edges.append_column("weight", [[1.0 + row % 3 for row in range(len(edges))]])
    pq.write_table(edges, tmp_path / "numbers.parquet")
    for column in (0, 1):
        edges = edges.set_column(column, edges.column_names[column], [[f"n{one}" for one in edges[column].to_pylist()]])
    pq.write_table(edges, tmp_path / "names.parquet")
    variables = {"PYSPARK_PYTHON": sys.executable, "SPARK_LOCAL_IP": "127.0.0.1"}
    python(package, "-c", ON_SPARK, "numbers.parquet", "names.parquet", cwd=tmp_path, **variables)
    assert [file.name for file in tmp_path.glob("cache/*/*/*.nbc")] == []
