"""Jinja with a budget. Its own sandbox guards Python's insides, but not time or memory.

The budget counts work and not seconds, so that a template which fits on one machine fits on all.
"""

import functools
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from contextvars import ContextVar
from dataclasses import dataclass
from types import GeneratorType
from typing import Any

import jinja2
from jinja2 import nodes
from jinja2.exceptions import SecurityError
from jinja2.runtime import Context, Macro
from jinja2.sandbox import SandboxedEnvironment
from jinja2.utils import Namespace

_BUDGET = 100_000_000  # a character costs 1
_ITEM, _TURN, _CALL = 20, 100, 200
_MAX_BITS, _MAX_WIDTH = 4096, 10_000
_FREE = {"length", "count", "first", "last", "default", "d"}
_TAKE_A_WIDTH = {"field", "center", "ljust", "rjust", "zfill", "expandtabs", "indent", "tojson", "round", "batch"}
_TAKE_A_WIDTH |= {"slice", "to_bytes"}
_MULTIPLY = {"join", "replace", "translate", "wordwrap", "indent", "expandtabs", "tojson", "urlize"}
_PLACEHOLDER = re.compile(r"%(?:\([^)]*\))?([-+ #\d.*]*)|:([^{}]*[{}])")


@dataclass
class _Budget:
    left: int = _BUDGET


_budget: ContextVar[_Budget] = ContextVar("budget")


class Sandbox(SandboxedEnvironment):
    intercepted_binops = frozenset({"+", "-", "*", "**", "%"})

    def __init__(self, filters: Mapping[str, Callable[..., Any]], **options: Any) -> None:
        super().__init__(optimized=False, **options)
        del self.globals["lipsum"]
        self.filters = {name: _metered(name, function) for name, function in {**self.filters, **filters}.items()}
        self.filters |= {"_turns": _turns, "_weigh": weigh}

    def compile_metered(self, tree: nodes.Template) -> jinja2.Template:
        """Loops, `~` and comparisons have no hook, so their operands are put through a filter."""
        for node in list(tree.find_all((nodes.For, nodes.Concat, nodes.Operand, nodes.Pair))):
            if isinstance(node, nodes.For):
                node.iter = _filtered(node.iter, "_turns")
            elif isinstance(node, nodes.Concat):
                node.nodes = [_filtered(part, "_weigh") for part in node.nodes]
            elif isinstance(node, nodes.Operand):
                node.expr = _filtered(node.expr, "_weigh")
            elif isinstance(node, nodes.Pair):
                node.key = _filtered(node.key, "_weigh")
        tree.set_environment(self)
        return self.from_string(tree)

    def concat(self, parts: Iterable[str]) -> str:
        parts = list(parts)
        _spend(sum(map(len, parts)))
        return "".join(parts)

    def call_binop(self, context: Context, operator: str, left: Any, right: Any) -> Any:
        if isinstance(left, int) and isinstance(right, int):
            bits = left.bit_length() * right if operator == "**" else left.bit_length() + right.bit_length()
            if bits > _MAX_BITS and abs(left) > 1:
                raise SecurityError(f"a whole number is above the limit of {_MAX_BITS} bits")
        elif operator == "%" and isinstance(left, str | bytes):
            _check_format(left, list(right) if isinstance(right, tuple) else [right])
        elif not isinstance(left, float) and not isinstance(right, float):
            times = next((max(n, 0) for n in (left, right) if operator == "*" and isinstance(n, int)), 1)
            _spend(times * (_cost(left) + _cost(right)))
        return super().call_binop(context, operator, left, right)

    def call(self, context: Context, function: Any, /, *args: Any, **kwargs: Any) -> Any:
        _spend(_CALL)
        if not isinstance(function, Macro):
            method = getattr(function, "__wrapped__", function)  # as Jinja wraps `str.format`
            owner = getattr(method, "__self__", None)
            operands = [owner, *args] if isinstance(owner, str | bytes) else list(args)
            operands += [value for key, value in kwargs.items() if key not in ("_loop_vars", "_block_vars")]
            _check_call(getattr(method, "__name__", ""), operands)
        return super().call(context, function, *args, **kwargs)


def render(template: jinja2.Template, values: Mapping[str, object]) -> str:
    token = _budget.set(_Budget())
    try:
        return template.render(values)
    finally:
        _budget.reset(token)


def weigh(value: Any) -> Any:
    """Charge for a value that is about to be copied or walked through."""
    _cost(value)
    return value


def _spend(amount: int) -> None:
    budget = _budget.get()  # fails while compiling, and so Jinja leaves the work until it renders
    budget.left -= amount
    if budget.left < 0:
        raise SecurityError(
            f"it is above the limit of {_BUDGET // _TURN:,} turns of loops or {_BUDGET:,} characters of work; "
            "let a script write so large a deck"
        )


def _cost(value: Any) -> int:
    """A value's size in full, where a part that is shared counts each time. It is spent on the way."""
    if isinstance(value, Namespace):
        value = value._Namespace__attrs
    if isinstance(value, str | bytes):
        _spend(len(value))
        return len(value)
    if not isinstance(value, Collection) or isinstance(value, Context):
        return 0
    _spend(own := _ITEM * len(value))
    parts = () if isinstance(value, range) else [*value, *value.values()] if isinstance(value, dict) else value
    return own + sum(_cost(part) for part in parts if not isinstance(part, float | int))


def _turns(items: Any) -> Any:
    items = items if isinstance(items, Collection) else list(items)
    _spend(_TURN * len(items))
    return items


def _filtered(operand: nodes.Node, name: str) -> nodes.Filter:
    return nodes.Filter(operand, name, [], [], None, None, lineno=operand.lineno)


def _metered(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(function)
    def metered(*args: Any, **kwargs: Any) -> Any:
        _spend(_ITEM)
        _check_call(name, [*args, *kwargs.values()])
        result = function(*args, **kwargs)
        return list(result) if isinstance(result, GeneratorType) else result

    return function if name in _FREE else metered


def _check_call(name: str, operands: list[Any]) -> None:
    """Refuse beforehand a call whose result would be far larger than what goes into it."""
    if name in ("format", "format_map") and operands:
        return _check_format(weigh(operands[0]), operands[1:])
    sizes = [_cost(operand) for operand in operands]
    if name in _TAKE_A_WIDTH:
        counts = operands[1:] if name in ("field", "round", "center") else operands  # these may take a whole number
        widths = [abs(count) for count in counts if isinstance(count, int)]
        _check_widths(widths)
        sizes += widths
    if name in _MULTIPLY and len(sizes) > 1:
        *_, second, first = sorted(sizes)
        if first * second > 10 * _BUDGET:
            _spend(first * second)


def _check_format(form: Any, values: list[Any]) -> None:
    specifications = [percent or braces for percent, braces in _PLACEHOLDER.findall(str(form))]
    widths = [int(digits) for text in specifications for digits in re.findall(r"\d+", text)]
    if any("*" in text or "{" in text for text in specifications):  # the width is among the values
        if not all(isinstance(value, float | int) or (isinstance(value, str) and len(value) < 5) for value in values):
            raise SecurityError("a format whose width is a value takes only numbers; use the field filter")
        widths += [abs(int(value)) for value in values if not isinstance(value, str)]
    _check_widths(widths)
    places = len(specifications) + str(form).count("{")
    _spend(len(form) + places * (max(widths, default=0) + max(map(_cost, values), default=0)))


def _check_widths(widths: list[int]) -> None:
    if max(widths, default=0) > _MAX_WIDTH:
        raise SecurityError(f"a width or count is above the limit of {_MAX_WIDTH:,}")
