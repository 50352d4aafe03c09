"""Holding a public function's keywords to the table of options."""

from __future__ import annotations

import difflib
import functools
import inspect
import re
import textwrap
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from commdet_spark import redaction, stopping
from commdet_spark.errors import InputError
from commdet_spark.options.commands import COMMANDS
from commdet_spark.options.methods import METHOD_OPTIONS
from commdet_spark.options.option import Option

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


def guarded(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """For all that users call: a signal stops it cleanly, and its errors tell no secret."""

    @functools.wraps(function)
    def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
        for value in (*arguments, *keywords.values()):
            if isinstance(value, str):
                redaction.remember(value)
        with stopping.stoppable(), redaction.masking_errors():
            return function(*arguments, **keywords)

    return call


def command(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Check each option before the call, and describe each in the docstring. None stands for an option's default."""
    signature = _spelled_out(function)
    options = {name: option for name, option in COMMANDS[function.__name__].options.items() if option.is_keyword}

    @functools.wraps(function)
    @guarded
    def checked(*arguments: Any, **keywords: Any) -> Returned:
        for name in sorted(keywords.keys() - signature.parameters.keys()):
            if keywords.pop(name) is not None or name not in METHOD_OPTIONS:
                close = "".join(f" Did you mean {other!r}?" for other in difflib.get_close_matches(name, options, 1))
                raise InputError(f"There is no option {name!r} in {function.__name__}.{close}")
        given = signature.bind(*arguments, **keywords).arguments
        for name, value in list(given.items()):
            if name in options and value is not None:
                given[name] = options[name].check(value)
            elif value is None and signature.parameters[name].default is not inspect.Parameter.empty:
                del given[name]
        call: Callable[..., Returned] = function
        return call(**given)

    checked.__signature__ = signature  # type: ignore[attr-defined]
    described = "\n".join(_described(option) for option in options.values())
    checked.__doc__ = f"{inspect.getdoc(function)}\n\nOptions:\n{described}\n"
    return checked


def _spelled_out(function: Callable[..., Any]) -> inspect.Signature:
    """The signature with each key of `**keywords: Unpack[Group]`, for `help` and for the checks."""
    signature = inspect.signature(function)
    *parameters, last = signature.parameters.values()
    if last.kind is not last.VAR_KEYWORD:
        return signature
    group = function.__globals__[last.annotation.removeprefix("Unpack[").removesuffix("]")]
    for name, kind in group.__annotations__.items():
        parameters.append(inspect.Parameter(name, last.KEYWORD_ONLY, default=..., annotation=kind.__forward_arg__))
    return signature.replace(parameters=parameters)


def _described(option: Option) -> str:
    meaning = re.sub(r"--no-([a-z-]+)", r"`\1=False`", option.help)
    meaning = re.sub(r"--([a-z-]+)", lambda flag: f"`{flag[1].replace('-', '_')}`", meaning)
    return textwrap.fill(f"{option.name}: {meaning}", 116, initial_indent=" " * 4, subsequent_indent=" " * 8)
