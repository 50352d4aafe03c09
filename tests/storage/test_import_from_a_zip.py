import os
import subprocess
import sys
import zipfile
from pathlib import Path

import commdet_spark

PROGRAM = (
    "import commdet_spark.kernels.support.jit as jit, doubling; print('.zip' in jit.__file__, doubling.double(21))"
)
MODULE = "from commdet_spark.kernels.support.jit import kernel\n@kernel\ndef double(x):\n    return 2 * x\n"


def test_a_kernel_runs_from_a_zip_without_a_home(tmp_path):
    """As on an executor that got the package through --py-files."""
    package = Path(commdet_spark.__file__).parent
    with zipfile.ZipFile(tmp_path / "shipped.zip", "w") as shipped:
        shipped.writestr("doubling.py", MODULE)
        for file in package.rglob("*.py"):
            shipped.write(file, file.relative_to(package.parent))
    nowhere = f"{os.devnull}/home"
    env = {"PYTHONPATH": str(tmp_path / "shipped.zip"), "HOME": nowhere, "XDG_CACHE_HOME": nowhere}
    assert subprocess.check_output([sys.executable, "-c", PROGRAM], env=env, cwd=tmp_path, text=True) == "True 42\n"
