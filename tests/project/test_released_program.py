"""A program written against a release keeps working, and gets the same labels and the same stored results."""

import json
import subprocess
import sys
from pathlib import Path

from commdet_spark.cli import build_parser

STORED = Path(__file__).parents[1] / "stored"


def test_it_gets_what_it_got_from_the_release(tmp_path):
    program = Path(__file__).with_name("released_program.py")
    done = subprocess.run([sys.executable, program], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == json.loads((STORED / "release-0.1.0.json").read_text())


def test_every_released_flag_is_still_there():
    (commands,) = (action.choices for action in build_parser()._actions if action.dest == "command")
    for command, flags in json.loads((STORED / "release-0.1.0-flags.json").read_text()).items():
        assert set(flags.split()) <= commands[command]._option_string_actions.keys(), command
