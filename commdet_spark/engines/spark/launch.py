"""What can be told before a JVM starts, and would else end in a Java stack trace."""

from __future__ import annotations

import difflib
import os
import re
import shutil

from commdet_spark.errors import InputError

_CORES = r"(0*[1-9]\d*|\*)"
_WELL_FORMED = re.compile(
    rf"local(\[{_CORES}(\s*,\s*\d+)?\])?|local-cluster\[\s*\d+\s*(,\s*\d+\s*){{2}}\]|yarn|k8s://.+"
    r"|spark://[^,/]+:\d+(,[^,/]+:\d+)*"
)


def is_built_in(master: str) -> bool:
    return _WELL_FORMED.fullmatch(master) is not None


def bad_master(master: str) -> InputError:
    return InputError(
        f"--master {master!r} is no master that Spark knows. Give local, local[N] with N from 1, local[*], "
        "spark://HOST:PORT, yarn, k8s://URL, or sc://HOST for Spark Connect."
    )


def check_master(master: str) -> None:
    """Refuse a slip in one of Spark's own forms. Any other name may be that of a plugged-in cluster manager."""
    if is_built_in(master):
        return
    name = re.split(r"[\[(:]", master.strip().lower())[0]
    if "://" in master:
        is_slip = name in ("", "spark", "k8s", "sc")
    else:
        is_near = difflib.get_close_matches(name, ("local", "local-cluster", "yarn", "spark", "k8s", "sc"), 1, 0.75)
        is_slip = not name or bool(is_near) or re.fullmatch(r"localhost|[\w.-]+:\d+", master) is not None
    if is_slip:
        raise bad_master(master)


def check_installation() -> None:
    """Look for Java and Spark as Spark's own scripts do."""
    for variable, program in (("JAVA_HOME", "java"), ("SPARK_HOME", "spark-submit")):
        if (home := os.environ.get(variable)) and not shutil.which(program, path=os.path.join(home, "bin")):
            raise InputError(
                f"{variable} is {home}, which has no bin/{program}. Correct it or unset it, or use --engine local."
            )
    if not os.environ.get("JAVA_HOME") and not shutil.which("java"):
        raise InputError("The Spark engine needs Java 17 or later. Install it or set JAVA_HOME, or use --engine local.")
