"""The steps of `pack-for-cluster` that need Python. It runs in the packed environment, whose folder is its argument."""

import importlib.util
import os
import pkgutil
import shutil
import sys
import zipfile
from collections.abc import Iterator
from pathlib import Path

# Besides the package's own: what PySpark's worker imports, and what Arrow and numba import on first use.
IMPORTED = (
    *("pandas", "pyarrow.compute", "pyarrow.csv", "pyarrow.dataset", "pyarrow.fs", "pyarrow.json"),
    *("pyarrow.pandas_compat", "pyarrow.parquet", "pyarrow.orc", "numpy.ma", "numpy.random", "filelock", "tqdm"),
)
UNCHECKED_HASH = (1).to_bytes(4, "little")


def import_what_a_run_does() -> None:
    """Python leaves the bytecode of each module. That of all the others would only make the archive larger."""
    import numba

    import commdet_spark

    own = [module.name for module in pkgutil.walk_packages(commdet_spark.__path__, "commdet_spark.")]
    for name in (*IMPORTED, *own):
        try:
            if not name.endswith("__main__"):
                importlib.import_module(name)
        except ModuleNotFoundError as error:
            if error.name not in ("networkx", "pyspark"):  # these two come from elsewhere
                raise
    numba.njit(lambda: 0)()


def add_cached_kernels(package: Path) -> None:
    """Whatever else the checkout has compiled goes along too."""
    from commdet_spark.kernels.support import cache

    if (place := cache.place()) and (cached := Path(place, str(cache.VERSION))).is_dir():
        shipped = Path(cache.PRECOMPILED, str(cache.VERSION))
        shutil.copytree(cached, shipped, ignore=shutil.ignore_patterns("*.tmp"), dirs_exist_ok=True)
    shutil.rmtree(package / "kernels/__pycache__" / cache.FOLDER, ignore_errors=True)


def pin_bytecode(lib: Path) -> None:
    """Bytecode is tied to its source's time, which unpacking may change. This kind is taken as it is (PEP 552)."""
    for file in lib.rglob("__pycache__/*.pyc"):
        content, source = file.read_bytes(), Path(importlib.util.source_from_cache(str(file))).read_bytes()
        file.write_bytes(content[:4] + UNCHECKED_HASH + importlib.util.source_hash(source) + content[16:])


def files_in(*folders: Path) -> Iterator[Path]:
    return (file for folder in folders for file in sorted(folder.rglob("*")) if file.is_file())


def zip_package(lib: Path, target: Path) -> None:
    """Spark puts a .zip on the Python path, but not a .whl. filelock is pure Python, and few clusters have it."""
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for file in files_in(*sorted(lib.glob("commdet_spark*")), *sorted(lib.glob("filelock*"))):
            # In a zip, bytecode is looked for beside its source. Another Python passes it over.
            name = Path(importlib.util.source_from_cache(str(file)) + "c") if file.suffix == ".pyc" else file
            archive.write(file, name.relative_to(lib))


def zip_environment(environment: Path, target: Path) -> None:
    """Not compressed, as inflating takes several times as long as all the rest of unpacking."""
    with zipfile.ZipFile(target, "w", zipfile.ZIP_STORED, strict_timestamps=False) as archive:
        for file in files_in(environment):
            archive.write(file, file.relative_to(environment))


if __name__ == "__main__":
    environment = Path(os.path.abspath(sys.argv[1]))
    import_what_a_run_does()
    add_cached_kernels(environment / "lib/commdet_spark")
    sys.dont_write_bytecode = True
    pin_bytecode(environment / "lib")
    zip_package(environment / "lib", environment.parent / "commdet_spark.zip")
    zip_environment(environment, environment.parent / "commdet-env.zip")
