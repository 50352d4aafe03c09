"""Community detection for big graphs, with the same labels from Spark and from a local engine."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from commdet_spark.errors import CommdetError, InputError

if TYPE_CHECKING:
    from commdet_spark.api.assign import assign as assign
    from commdet_spark.api.compare import compare as compare
    from commdet_spark.api.convert import convert as convert
    from commdet_spark.api.detect import detect as detect
    from commdet_spark.api.estimate import estimate as estimate
    from commdet_spark.api.evaluate import evaluate as evaluate
    from commdet_spark.api.export import export as export
    from commdet_spark.api.generate import generate as generate
    from commdet_spark.api.report import report as report
    from commdet_spark.results.result import Result as Result
    from commdet_spark.results.result import load as load

__version__ = "0.1.0"

# Each is imported on first use, so that `commdet --help` and executors load only what they need.
_MODULES = {
    "Result": "results.result",
    "assign": "api.assign",
    "compare": "api.compare",
    "convert": "api.convert",
    "detect": "api.detect",
    "estimate": "api.estimate",
    "evaluate": "api.evaluate",
    "export": "api.export",
    "generate": "api.generate",
    "load": "results.result",
    "report": "api.report",
}

__all__ = ["CommdetError", "InputError", *_MODULES]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
