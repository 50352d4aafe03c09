"""A program written from the docs of a release keeps working."""

import subprocess
import sys
from pathlib import Path


def test_it_still_runs(tmp_path):
    program = Path(__file__).with_name("released_program.py")
    done = subprocess.run([sys.executable, program], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
