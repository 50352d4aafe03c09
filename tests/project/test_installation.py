"""The main job from a fresh clone, a wheel and a git URL, each in an environment of its own."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.integration

ROOT = Path(__file__).resolve().parents[2]
BACKEND = "import networkx as nx; print(nx.community.leiden_communities(nx.barbell_graph(3, 0), backend='commdet'))"
USERS_PROGRAM = """from pathlib import Path
import commdet_spark
from commdet_spark import Result, detect
result: Result = detect(Path("e"), "leiden", seed=1, resolution=[1, 0.5], weight="w", output=Path("out"))
sizes: list[int] = [len(members) for members in result.to_sets()]
detect("e", sede=1)
detect("e", seed="one")
commdet_spark.generate("lfr", mixin=0.4)
commdet_spark.detcet("e")
result.to_set()
"""


def run(*command, cwd=None, status=0):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(list(map(str, command)), cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == status, done.stderr
    return done.stdout.strip()


def test_the_readmes_first_command(tmp_path):
    run("git", "clone", ROOT, tmp_path / "clone")
    assert "77 nodes, 254 edges" in run("scripts/demo", cwd=tmp_path / "clone")
    assert json.loads((tmp_path / "clone/out/lesmis-communities/run.json").read_text())["modularity"] > 0.4
    assert run("git", "status", "--short", cwd=tmp_path / "clone") == ""


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_job_the_types_and_the_backend_outside_the_checkout(source, tmp_path):
    uv, package = Path(run(ROOT / "scripts/make-environment", "uv"), "bin/uv"), f"git+{ROOT.as_uri()}"
    if source == "wheel":
        run(uv, "build", "--wheel", "--out-dir", tmp_path, ROOT)
        (package,) = tmp_path.glob("*.whl")
    run(uv, "venv", "--python", sys.executable, tmp_path / "env")
    run(uv, "pip", "install", "--python", tmp_path / "env/bin/python", package, "mypy", "networkx")
    (tmp_path / "edges.csv").write_text("src,dst\n1,2\n2,3\n3,1\n4,5\n5,6\n6,4\n3,4\n")
    printed = run(tmp_path / "env/bin/commdet", "detect", "edges.csv", "-o", "out", "--report", "--json", cwd=tmp_path)
    assert json.loads(printed)["communities"] == 2 and (tmp_path / "out/report.html").exists()
    python = tmp_path / "env/bin/python"
    assert run(python, "-c", BACKEND, cwd=tmp_path) == "[{0, 1, 2}, {3, 4, 5}]"
    (tmp_path / "program.py").write_text(USERS_PROGRAM)
    checked = run(python, "-m", "mypy", "--strict", "program.py", cwd=tmp_path, status=1)
    assert re.findall(r"(?m)^\S+:(\d+): error", checked) == ["6", "7", "8", "9", "10"], checked
