"""Community detection for big graphs, with the same labels from Spark and from a local engine."""

from importlib import import_module
from typing import TYPE_CHECKING

from commdet_spark.errors import CommdetError, InputError, RequirementError
from commdet_spark.version import __version__

# Each is imported on first use, so that `commdet --help` and executors load only what they need.
_MODULES = {
    "Comparison": "api.compare",
    "GeneratedGraph": "generators.graph",
    "Result": "results.result",
    "assign": "api.assign",
    "compare": "api.compare",
    "compile": "api.compile",
    "convert": "api.convert",
    "detect": "api.detect",
    "estimate": "api.estimate",
    "evaluate": "api.evaluate",
    "explain": "api.explain",
    "export": "api.export",
    "generate": "api.generate",
    "load": "results.result",
    "report": "api.report",
}

__all__ = [
    "CommdetError",
    "Comparison",
    "GeneratedGraph",
    "InputError",
    "RequirementError",
    "Result",
    "__version__",
    "assign",
    "compare",
    "compile",
    "convert",
    "detect",
    "estimate",
    "evaluate",
    "explain",
    "export",
    "generate",
    "load",
    "report",
]

if TYPE_CHECKING:
    from commdet_spark.api.assign import assign
    from commdet_spark.api.compare import Comparison, compare
    from commdet_spark.api.compile import compile
    from commdet_spark.api.convert import convert
    from commdet_spark.api.detect import detect
    from commdet_spark.api.estimate import estimate
    from commdet_spark.api.evaluate import evaluate
    from commdet_spark.api.explain import explain
    from commdet_spark.api.export import export
    from commdet_spark.api.generate import generate
    from commdet_spark.api.report import report
    from commdet_spark.generators.graph import GeneratedGraph
    from commdet_spark.results.result import Result, load
else:  # hidden from type checkers, which would take any name for valid

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
