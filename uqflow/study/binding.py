"""Calling a function or dataclass with a table from the study file, guided by its annotations.

Distributions, methods and adapters declare their keys as ordinary parameters; all reading, and the
wording of its errors, happens here.
"""

import dataclasses
import functools
import inspect
import math
import re
import types
import typing
from collections.abc import Callable, Mapping
from datetime import timedelta
from pathlib import Path
from typing import Any, Literal, TypeVar

import pydantic

from ..errors import StudyError, require, within
from ..files.snapshot import File
from ..files.source import Function

T = TypeVar("T")

_SECONDS = {"ms": 1e-3, "s": 1, "sec": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
_DURATION = re.compile(r"(\d+\.?\d*|\.\d+)\s*(ms|sec|min|s|m|h|d)\s*")
_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text in quotes"}


def bind(target: Callable[..., T], table: object, folder: Path) -> T:
    """`target(**table)`, with each value checked and converted. Paths are relative to `folder`."""
    parameters = inspect.signature(target).parameters
    hints = typing.get_type_hints(target)
    arguments = {}
    for key, value in as_table(table).items():
        name = key if key in parameters else _plain(key).replace("-", "_")
        if name not in parameters:
            raise StudyError.unknown("key", key, parameters, key)
        require(name not in arguments, "is given twice; keep one", key)
        with within(key):
            arguments[name] = convert(hints[name], value, folder)
    for name, parameter in parameters.items():
        if name not in arguments and parameter.default is parameter.empty:
            raise StudyError(f"is missing; add it, as {_describe(hints[name])}", name)
    return target(**arguments)


def choose(table: object, key: str, options: Mapping[str, T]) -> tuple[T, dict[str, Any]]:
    """The option that `table[key]` names, and the rest of the table."""
    rest = as_table(table)
    given = next((name for name in rest if _plain(name) == key), None)
    if given is None:
        for name in rest:
            if "did you mean" in (misspelt := StudyError.unknown("key", name, [key], name)).message:
                raise misspelt
        raise StudyError(f"is missing; choose from {', '.join(options)}", key)
    with within(given):
        return options[_option(key, rest.pop(given), list(options))], rest


def as_table(value: object) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise _mismatch(dict, value)
    return {str(key): item for key, item in value.items()}


def convert(kind: Any, value: Any, folder: Path) -> Any:
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if kind in (Any, object) or (dataclasses.is_dataclass(kind) and type(value) is kind):
        return value
    if hasattr(value, "tolist"):  # NumPy, in a study built in code
        value = value.tolist()
    if origin in (typing.Union, types.UnionType):
        return _convert_union(kind, value, folder)
    if origin is Literal:
        return _option("value", value, arguments)
    if origin is list:
        return _convert_list(arguments[0], value, folder)
    if origin is dict:
        return {key: _item(key, arguments[1], item, folder) for key, item in as_table(value).items()}
    if kind is Function and callable(value):
        return Function.wrap(value)
    if kind in (File, Function):
        return kind.read(str(value) if isinstance(value, Path) else convert(str, value, folder), folder)
    if kind is timedelta:
        return _duration(value)
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        return bind(kind, value, folder)
    return _scalar(kind, value)


def _item(key: str, kind: Any, value: Any, folder: Path) -> Any:
    with within(key):
        return convert(kind, value, folder)


def _convert_list(kind: Any, value: Any, folder: Path) -> list[Any]:
    if not isinstance(value, list | tuple):
        raise _mismatch(list, value)
    items: list[Any] = []
    for position, item in enumerate(value, 1):
        with within(f"[{position}]"):
            if kind is File and isinstance(item, str):
                items += File.read_all(item, folder)
            else:
                items.append(convert(kind, item, folder))
    return items


def _convert_union(kind: Any, value: Any, folder: Path) -> Any:
    options = typing.get_args(kind)
    if type(value) in options:
        return None if value is None else _scalar(type(value), value)
    fitting = [option for option in options if option is not type(None)]
    fitting = [option for option in fitting if _shape(option) == _shape(type(value))] or fitting
    if len(fitting) == 1:  # its own error is more exact
        return convert(fitting[0], value, folder)
    for option in fitting:
        try:
            return convert(option, value, folder)
        except StudyError:
            continue
    raise _mismatch(kind, value)


def _shape(kind: Any) -> type | None:
    kind = typing.get_origin(kind) or kind
    if kind in (list, tuple):
        return list
    return dict if kind is dict or (dataclasses.is_dataclass(kind) and kind not in (File, Function)) else None


def _scalar(kind: Any, value: Any) -> Any:
    if isinstance(value, bool) and kind is not bool:
        raise _mismatch(kind, value)
    try:
        result = _validator(kind).validate_python(value)
    except (pydantic.ValidationError, OverflowError):
        raise _mismatch(kind, value) from None
    require(
        not (isinstance(result, float) and not math.isfinite(result)),
        "must be finite; give a number or leave it out",
    )
    return result


@functools.cache
def _validator(kind: Any) -> pydantic.TypeAdapter[Any]:
    return pydantic.TypeAdapter(kind)


def _option(noun: str, value: Any, options: typing.Sequence[Any]) -> Any:
    for ignored in ("", "-_ "):  # "Log_Uniform" is "log-uniform", but "-y" is not "y"
        squeeze = str.maketrans("", "", ignored)
        for option in options:
            if _plain(str(option)).translate(squeeze) == _plain(str(value)).translate(squeeze):
                return option
    raise StudyError.unknown(noun, str(value), map(str, options))


def _duration(value: Any) -> timedelta:
    if isinstance(value, timedelta):
        return value
    text = _plain(str(value))
    if re.fullmatch(r"[\d.]+(e[+-]?\d+)?", text):
        seconds = _scalar(float, text)
    elif clock := re.fullmatch(r"(\d+):(\d\d):(\d\d)", text):
        seconds = 3600 * int(clock[1]) + 60 * int(clock[2]) + int(clock[3])
    elif text and not _DURATION.sub("", text):
        seconds = sum(float(number) * _SECONDS[unit] for number, unit in _DURATION.findall(text))
    else:
        raise _mismatch(timedelta, value)
    require(0 < seconds < 1e9, "must be above zero and below 30 years; leave it out for no limit")
    return timedelta(seconds=seconds)


def _describe(kind: Any) -> str:
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin in (typing.Union, types.UnionType):
        return " or ".join(dict.fromkeys(_describe(a) for a in arguments if a is not type(None)))
    if origin is Literal:
        return " or ".join(f'"{option}"' for option in arguments)
    special = {
        timedelta: 'a duration such as "90s", "10m" or "1h 30m"',
        File: "a file's path",
        Function: '"file.py:function" or "package.module:function"',
    }
    shapes: dict[type | None, str] = {list: "a list in [ ]", dict: "a table of keys", None: "a value"}
    return _KINDS.get(kind) or special.get(kind) or shapes[_shape(kind)]


def _mismatch(kind: Any, value: Any) -> StudyError:
    shown = repr(value)
    return StudyError(f"must be {_describe(kind)}, not {shown if len(shown) < 60 else shown[:57] + '...'}")


def _plain(text: str) -> str:
    return text.strip().casefold()
