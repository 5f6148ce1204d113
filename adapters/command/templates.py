"""Decks with inputs in them."""

import codecs
import functools
import math
from dataclasses import dataclass

import jinja2
import jinja2.meta
from jinja2.sandbox import SandboxedEnvironment

from uqflow import File, Inputs, RunFailed, StudyError

_WIDTH = 20  # CalculiX, among others, silently cuts a longer number short
_WIDE_ENCODINGS = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}


def fit_number(value: float, width: int = _WIDTH) -> str:
    """The nearest text within the width. It has a point, without which Fortran may rescale it."""
    if not math.isfinite(value):
        raise ValueError(f"{value} is not a number to give a solver")
    shortest = _pointed(repr(float(value)))
    if len(shortest) <= width:
        return shortest
    forms = [f"{value:#.{digits}{style}}" for digits in range(min(width, 17)) for style in "fe"]
    fitting = [text for text in map(_compact, forms) if len(text) <= width and math.isfinite(float(text))]
    best = min(fitting, key=lambda text: abs(float(text) - value), default=None)
    if best is None or abs(float(best) - value) > 0.01 * abs(value):
        raise ValueError(f"{value!r} does not fit in {width} characters; widen the field or change units")
    return best


def field(value: float | int | str, width: int) -> str:
    """The filter for fixed-width formats: exactly `width` characters, aligned right."""
    text = fit_number(value, width) if isinstance(value, float) else str(value)
    if len(text) > width:
        raise ValueError(f"{value!r} does not fit in {width} characters; widen the field")
    return text.rjust(width)


def _pointed(text: str) -> str:
    mantissa, e, exponent = text.partition("e")
    return text if "." in mantissa else f"{mantissa}.0{e}{exponent}"


def _compact(text: str) -> str:
    mantissa, _, exponent = text.partition("e")
    return f"{mantissa}e{int(exponent)}" if exponent else mantissa


class _Number(float):
    """Keeps to the deck's number form where a template turns it into text itself, as with `~` or `join`."""

    def __str__(self) -> str:
        return fit_number(self)


def _for_deck(value: object) -> object:
    if isinstance(value, list):
        return [_Number(number) for number in value]
    return _Number(value) if isinstance(value, float) else value


@dataclass(frozen=True)
class Template:
    """A sandboxed Jinja template. Outside its placeholders, a deck keeps its bytes."""

    label: str
    source: str
    encoding: str = "utf-8"

    @classmethod
    def of_file(cls, file: File) -> "Template":
        # Read as UTF-8 with escapes, the bytes of any ASCII-based code page come back unchanged.
        encoding = _WIDE_ENCODINGS.get(file.content[:2], "utf-8")
        errors = "surrogateescape" if encoding == "utf-8" else "replace"
        return cls(file.name, file.content.decode(encoding, errors), encoding)

    @classmethod
    def of_text(cls, text: str) -> "Template":
        return cls(repr(text), text)

    def check(self, inputs: Inputs, key: str) -> set[str]:
        """The inputs that it names, once it is known to render."""
        try:
            names = jinja2.meta.find_undeclared_variables(_environment("\n").parse(self.source))
            for name in sorted(names - inputs.keys()):
                unknown = StudyError.unknown("input", name, inputs).message
                lines = (i for i, line in enumerate(self.source.splitlines(), 1) if name in line and "{" in line)
                raise StudyError(f"{self.label}, line {next(lines, 1)}: {unknown}", key)
            self.render(inputs)
        except jinja2.TemplateSyntaxError as error:
            mend = "put text that only looks like a placeholder between {% raw %} and {% endraw %}"
            raise StudyError(f"{self.label}, line {error.lineno}: {error.message}; mend it, or {mend}", key) from None
        except RunFailed as failure:
            raise StudyError(f"{failure}; mend the template", key) from None
        return names

    def render(self, inputs: Inputs) -> str:
        template = _compile(self.source)
        try:
            return template.render({name: _for_deck(value) for name, value in inputs.items()})
        except Exception as error:
            raise RunFailed(f"{self.label} cannot be filled in: {error}") from None

    def render_bytes(self, inputs: Inputs) -> bytes:
        return self.render(inputs).encode(self.encoding, "surrogateescape")


@functools.lru_cache(maxsize=64)
def _compile(source: str) -> jinja2.Template:
    return _environment("\r\n" if 2 * source.count("\r\n") > source.count("\n") else "\n").from_string(source)


@functools.cache
def _environment(line_end: str) -> SandboxedEnvironment:
    environment = SandboxedEnvironment(
        undefined=jinja2.StrictUndefined,
        keep_trailing_newline=True,
        newline_sequence="\r\n" if line_end == "\r\n" else "\n",
        finalize=lambda value: fit_number(value) if isinstance(value, float) else value,
    )
    environment.filters["field"] = field
    return environment
