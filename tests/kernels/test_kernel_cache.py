"""The cache of compiled kernels, on a copy of the package that has one small kernel more."""

import ast
import json
import os
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

from commdet_spark.kernels.support import cache

PACKAGE = Path(cache.__file__).parents[2]
NO_HOME = f"{os.devnull}/home"
HELPER = "from commdet_spark.kernels.support.jit import inline\n@inline\ndef factor():\n    return {}\n"
KERNEL = """
from commdet_spark.kernels.helper import factor
from commdet_spark.kernels.support.jit import kernel
@kernel
def scale(x):
    return factor() * x
"""
PROGRAM = """
import json
from commdet_spark.kernels.example import scale
{}
print(json.dumps([scale(21), "cached" if scale.stats.cache_hits else "compiled"]))
"""


class Copy:
    def __init__(self, folder, zipped):
        self.folder, self.zipped, self.source = folder, zipped, folder / "source"
        self.kernels, self.temporary = self.source / "commdet_spark/kernels", folder / "tmp"
        self.private = self.temporary / f"{cache.FOLDER}-{os.getuid()}"
        self.place = self.private if zipped else self.kernels / "__pycache__" / cache.FOLDER
        shutil.copytree(PACKAGE, self.kernels.parent, ignore=shutil.ignore_patterns("__pycache__", "precompiled"))
        self.temporary.mkdir()
        (self.kernels / "example.py").write_text(KERNEL)
        self.set_factor(2)

    def set_factor(self, factor):
        (self.kernels / "helper.py").write_text(HELPER.format(factor))

    def run(self, first="", **variables):
        path = self.source
        if self.zipped:  # YARN gives a container a link to the file
            path = self.folder / "link.zip"
            path.unlink(missing_ok=True)
            path.symlink_to(shutil.make_archive(self.folder / "package", "zip", self.source))
        env = {"PYTHONPATH": path, "HOME": NO_HOME, "TMPDIR": self.temporary, **variables}
        command = [sys.executable, "-B", "-c", PROGRAM.format(first)]
        return tuple(json.loads(subprocess.check_output(command, env=env, cwd=self.folder)))


@pytest.fixture
def copy(tmp_path):
    return Copy(tmp_path, zipped=False)


@pytest.mark.parametrize("zipped", [False, True])
@pytest.mark.integration
def test_an_edited_helper_changes_the_result(tmp_path, zipped):
    copy = Copy(tmp_path, zipped)
    assert copy.run() == (42, "compiled")
    assert copy.run() == (42, "cached")
    copy.set_factor(3)
    assert copy.run() == (63, "compiled")
    assert len(list(copy.place.glob("*/example.scale-*"))) == 2


@pytest.mark.integration
def test_the_cache_holds_for_another_path_and_other_file_times(tmp_path):
    folder, zipped = Copy(tmp_path / "one", zipped=False), Copy(tmp_path / "other", zipped=True)
    os.utime(folder.kernels / "example.py", (0, 0))
    assert folder.run(NUMBA_CACHE_DIR=tmp_path / "cache") == (42, "compiled")
    assert zipped.run(NUMBA_CACHE_DIR=tmp_path / "cache") == (42, "cached")


@pytest.mark.integration
def test_only_the_latest_versions_are_kept(copy):
    for age in range(1, 9):
        (copy.place / f"aged-{age}").mkdir(parents=True)
        os.utime(copy.place / f"aged-{age}", (0, 1000 - age))
    copy.run()
    assert len(os.listdir(copy.place)) == cache.VERSIONS_KEPT
    assert {old.name for old in copy.place.glob("aged-*")} == {f"aged-{age}" for age in range(1, cache.VERSIONS_KEPT)}


@pytest.mark.integration
def test_a_temporary_folder_that_others_can_write_is_not_used(tmp_path):
    copy = Copy(tmp_path, zipped=True)
    copy.run()
    copy.private.chmod(0o777)
    assert copy.run() == (42, "compiled")


@pytest.mark.integration
def test_a_damaged_file_is_replaced(copy):
    copy.run()
    (file,) = copy.place.glob("*/example.*")
    file.write_bytes(file.read_bytes()[:100])
    assert [copy.run(), copy.run()] == [(42, "compiled"), (42, "cached")]


@pytest.mark.integration
def test_nothing_is_stored_after_an_upgrade_under_a_running_process(copy):
    assert copy.run(f"open({str(copy.kernels / 'helper.py')!r}, 'a').write('# newer')") == (42, "compiled")
    assert not list(copy.place.glob("*/example.*"))


def test_the_digest_has_every_module_that_the_kernels_import():
    sources = cache._sources()
    imported = set()
    for node in (node for source in sources.values() for node in ast.walk(ast.parse(source))):
        if isinstance(node, ast.ImportFrom):
            is_package = node.module.startswith("commdet_spark") and hasattr(import_module(node.module), "__path__")
            imported.update([f"{node.module}.{alias.name}" for alias in node.names] if is_package else [node.module])
        elif isinstance(node, ast.Import):
            imported.update(alias.name for alias in node.names)
    ours = {name.partition(".")[2].replace(".", "/") + ".py" for name in imported if name.startswith("commdet_spark")}
    assert "arrays.py" in ours
    assert ours <= set(sources), "add them to _ALSO_IMPORTED in kernels/support/cache.py"
