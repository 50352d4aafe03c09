"""Imports point down the layers of docs/architecture.md. The source is parsed, so lazy imports count too."""

import ast
import graphlib
import os
import subprocess
import sys
from collections import Counter
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PACKAGE = "commdet_spark"
# From the top down. Parts that share a row may not import each other.
LAYERS = (
    "jobs __main__",
    "cli",
    "__init__",
    "api networkx_backend",
    "pipeline",
    "reporting",
    "results generators",
    "algorithms",
    "sizing",
    "graph",
    "engines reading",
    "storage",
    "kernels",
    "options",
    "agreement arrays checks progress",
    "errors version",
    "redaction stopping",
)
MOST_MODULES = 12  # in one folder
DEPTH = {part: depth for depth, row in enumerate(LAYERS) for part in row.split()}
# Files are opened before any engine starts, or with none, and may need Spark's settings or file systems.
MAY_IMPORT_PYSPARK = ("commdet_spark/engines/spark/", "commdet_spark/storage/spark.py")


def imports(node, module, package, at_run_time=True):
    """Each imported name in full, with its line and whether it is outside `if TYPE_CHECKING`."""
    names = []
    if isinstance(node, ast.Import):
        names = [alias.name for alias in node.names]
    elif isinstance(node, ast.ImportFrom):
        base = resolve_name("." * node.level + (node.module or ""), package)
        names = [f"{base}.{alias.name}" for alias in node.names]
    elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(("import_module", "__import__")):
        # Of an f-string, the start is enough to tell the layer.
        names = [ast.unparse(node.args[0]).removeprefix("f").strip("'\"").replace("{__name__}", module)]
    yield from ((name, node.lineno, at_run_time) for name in names)
    for_types = isinstance(node, ast.If) and ast.unparse(node.test) in ("TYPE_CHECKING", "typing.TYPE_CHECKING")
    for child in ast.iter_child_nodes(node):
        yield from imports(child, module, package, at_run_time and not (for_types and child in node.body))


def faults(file, source):
    steps = file.removesuffix(".py").split("/")
    own = steps[1] if steps[0] == PACKAGE else steps[0]
    assert own in DEPTH, f"{file} has no layer. Add it to LAYERS and to docs/architecture.md."
    module, package = ".".join(steps).removesuffix(".__init__"), ".".join(steps[:-1])
    for name, line, at_run_time in imports(ast.parse(source), module, package):
        top, part, *_ = f"{name}.".split(".")
        part = part if part in DEPTH else "__init__"  # the package itself, or a name that it exports
        if top == PACKAGE and part != own and DEPTH[part] <= DEPTH[own]:
            yield f"{file}:{line}: {name} is not below {own}"
        if top == "pyspark" and at_run_time and not file.startswith(MAY_IMPORT_PYSPARK):
            yield f"{file}:{line}: {name} belongs in engines/spark"


def test_imports_point_down_and_pyspark_stays_in_its_place():
    files = [file for folder in (PACKAGE, "jobs") for file in sorted((ROOT / folder).rglob("*.py"))]
    assert files
    found = [fault for file in files for fault in faults(file.relative_to(ROOT).as_posix(), file.read_text("utf-8"))]
    assert not found, "\n".join(found)


@pytest.mark.parametrize(
    ("source", "count"),
    [
        ("from commdet_spark import checks, graph, results, version", 0),
        ("from commdet_spark import __version__", 1),
        ("def show():\n    from commdet_spark.reporting import page", 1),
        ("import commdet_spark.generators.lfr", 1),
        ("from commdet_spark import detect", 1),
        ("from ..api import detect", 1),
        ("import_module(f'commdet_spark.api.{name}')", 1),
        ("if TYPE_CHECKING:\n    from commdet_spark.pipeline.context import Run", 1),
        ("if TYPE_CHECKING:\n    import pyspark", 0),
        ("if TYPE_CHECKING:\n    pass\nelse:\n    import pyspark", 1),
        ("def start():\n    from pyspark.sql import SparkSession", 1),
    ],
)
def test_every_way_to_import_is_seen(source, count):
    assert len(list(faults("commdet_spark/results/example.py", source))) == count


def test_the_graph_is_built_without_calling_back_into_reading():
    assert [file for file in (ROOT / PACKAGE / "graph").rglob("*.py") if f"{PACKAGE}.reading" in file.read_text()] == []


def modules():
    """Those of the package and of the scripts, by name."""
    for base, folder in ((ROOT, PACKAGE), (ROOT / "scripts", "")):
        for file in sorted((base / folder).rglob("*.py")):
            yield ".".join(file.relative_to(base).with_suffix("").parts).removesuffix(".__init__"), file


def test_no_module_imports_in_a_circle():
    files, needs = dict(modules()), {}
    for module, file in files.items():
        package = module if file.stem == "__init__" else module.rpartition(".")[0]
        names = [name for name, _, _ in imports(ast.parse(file.read_text("utf-8")), module, package)]
        needs[module] = {name if name in files else name.rpartition(".")[0] for name in names} & files.keys() - {module}
    assert "benchmarking.job" in needs["benchmarking.worker"]
    graphlib.TopologicalSorter(needs).prepare()


def test_no_folder_is_a_flat_heap():
    sizes = Counter(file.parent for _, file in modules() if not file.stem.startswith("__"))
    assert [folder for folder, size in sizes.items() if size > MOST_MODULES] == []


@pytest.mark.parametrize("lacking", ["fcntl resource pwd grp termios", "filelock"])
def test_a_run_needs_no_module_that_only_unix_has(lacking, tmp_path):
    names = [name for name, _ in modules() if name.startswith(PACKAGE) and not name.endswith("__main__")]
    program = f"""
import importlib, sys
sys.modules.update(dict.fromkeys({lacking.split()}))
for name in {names}:
    importlib.import_module(name)
sys.exit(sys.modules["commdet_spark.cli"].main(["detect", "edges.csv", "-o", "out"]))
"""
    (tmp_path / "edges.csv").write_text("src,dst\n1,2\n")
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)
    assert sorted(os.listdir(tmp_path)) == ["edges.csv", "out"]
