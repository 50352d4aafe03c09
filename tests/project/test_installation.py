"""The main job from a fresh clone, a wheel and a git URL, each in an environment of its own."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.integration

ROOT = Path(__file__).resolve().parents[2]


def run(*command, cwd=None):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(list(map(str, command)), cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_the_readmes_first_command(tmp_path):
    run("git", "clone", ROOT, tmp_path / "clone")
    assert "77 nodes, 254 edges" in run("scripts/demo", cwd=tmp_path / "clone")
    assert json.loads((tmp_path / "clone/out/lesmis-communities/run.json").read_text())["modularity"] > 0.4
    assert run("git", "status", "--short", cwd=tmp_path / "clone") == ""


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_job_outside_the_checkout(source, tmp_path):
    uv, package = Path(run(ROOT / "scripts/make-environment", "uv"), "bin/uv"), f"git+{ROOT.as_uri()}"
    if source == "wheel":
        run(uv, "build", "--wheel", "--out-dir", tmp_path, ROOT)
        (package,) = tmp_path.glob("*.whl")
    run(uv, "venv", "--python", sys.executable, tmp_path / "env")
    run(uv, "pip", "install", "--python", tmp_path / "env/bin/python", package)
    (tmp_path / "edges.csv").write_text("src,dst\n1,2\n2,3\n3,1\n4,5\n5,6\n6,4\n3,4\n")
    printed = run(tmp_path / "env/bin/commdet", "detect", "edges.csv", "-o", "out", "--report", "--json", cwd=tmp_path)
    assert json.loads(printed)["communities"] == 2 and (tmp_path / "out/report.html").exists()
