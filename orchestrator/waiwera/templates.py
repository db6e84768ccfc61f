"""Jinja templates of Waiwera input, rendered to a dict.

Lists and tables do not pass through text. A template prints a short reference to each, and the
value takes its place once the JSON is parsed, so a large model costs little more than a small one.
"""

import json
import math
import re
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextvars import ContextVar
from itertools import pairwise, repeat
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from jinja2 import meta
from jinja2.ext import Extension
from jinja2.lexer import Token, TokenStream
from jinja2.runtime import Context
from jinja2.sandbox import SandboxedEnvironment

from orchestrator.errors import InputError, suggest
from orchestrator.inputs import read_text
from orchestrator.waiwera.model import MAX_MODEL_BYTES, explain_json_error, parse_model

_REFERENCE = "\x7freference"
_LINE_MARK = re.compile("\x01([^\x02]*)\x02")
_referenced: ContextVar[list[Any]] = ContextVar("referenced")


class Templates:
    """`locate` turns the name of a template, or of one that it includes, into a path."""

    def __init__(self, locate: Callable[[str], Path]) -> None:
        self._locate = locate
        self._sources: dict[str, tuple[str, str]] = {}
        self._environment = self._new_environment()

    @property
    def sources(self) -> dict[str, str]:
        """The text of each template used so far, and of all that those may include."""
        return {name: text for name, (text, _) in self._sources.items()}

    def load(self, name: str) -> None:
        """Read a template and those it names, and refuse faults of syntax."""
        try:
            self._load(name)
        except jinja2.TemplateSyntaxError as error:
            raise self._explain(error, name, ()) from None

    def render(self, name: str, variables: Mapping[str, Any]) -> dict[str, Any]:
        referenced: list[Any] = []
        _referenced.set(referenced)

        def resolve(table: dict[str, Any]) -> Any:
            return referenced[table[_REFERENCE]] if _REFERENCE in table else table

        try:
            text = self._environment.get_template(name).render(variables)
        except Exception as error:  # a template is a program, and can raise anything
            raise self._explain(error, name, variables) from None
        try:
            return parse_model(text, object_hook=resolve)
        except json.JSONDecodeError as error:
            place = self._place_of(error.pos, name, variables)
            reason = re.sub(rf'{{"{_REFERENCE}": \d+}}', "[...]", explain_json_error(error))
            raise InputError(f"{place}: the result is {reason}") from None

    def _new_environment(self, *extensions: type[Extension]) -> SandboxedEnvironment:
        environment = SandboxedEnvironment(
            loader=jinja2.FunctionLoader(self._load),
            undefined=jinja2.StrictUndefined,
            finalize=_print,
            auto_reload=False,
            extensions=["jinja2.ext.do", "jinja2.ext.loopcontrols", *extensions],
        )
        environment.filters["tojson"] = _Json
        environment.globals.update(cell_rock_types=_cell_rock_types, cell_sources=_cell_sources)
        return environment

    def _load(self, name: str) -> tuple[str, str, None]:
        if name not in self._sources:
            path = self._locate(name)
            text = read_text(path, MAX_MODEL_BYTES)
            self._sources[name] = (text, str(path))
            # Also those in branches not taken yet, so that a frozen copy holds them.
            for other in meta.find_referenced_templates(
                self._environment.parse(text, name, str(path))
            ):
                if other is not None:
                    self._load(other)
        return (*self._sources[name], None)

    def _explain(self, error: Exception, name: str, variables: Iterable[str]) -> InputError:
        if isinstance(error, jinja2.TemplateSyntaxError):
            return InputError(f"{error.filename}, line {error.lineno}: {error.message}")
        paths = {path for _, path in self._sources.values()}
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename in paths]
        if not frames:
            return error if isinstance(error, InputError) else InputError(f"{name}: {error}.")
        message = f"{str(error).rstrip('.')}."
        if unknown := re.fullmatch(r"'(\w+)' is undefined", str(error)):
            message += f" {suggest(unknown[1], variables)}"
        return InputError(f"{frames[-1].filename}, line {frames[-1].lineno}: {message}")

    def _place_of(self, position: int, name: str, variables: Mapping[str, Any]) -> str:
        """The template and line that printed a character, found by rendering again with marks."""
        _referenced.set([])
        marked = self._new_environment(_MarkLines).get_template(name).render(variables)
        parts = _LINE_MARK.split(marked)
        place, end = self._sources[name][1], len(parts[0])
        for mark, text in zip(parts[1::2], parts[2::2], strict=True):
            if end > position:
                break
            place, end = mark, end + len(text)
        return place


class _MarkLines(Extension):
    def filter_stream(self, stream: TokenStream) -> Iterator[Token]:
        for token in stream:
            if token.type == "data":
                marked = "".join(
                    f"\x01{stream.filename}, line {number}\x02{line}"
                    for number, line in enumerate(re.split("(?<=\n)", token.value), token.lineno)
                )
                token = Token(token.lineno, "data", marked)
            yield token


class _Json:
    """What `tojson` returns. It becomes text only if the template goes on to use it as text."""

    def __init__(self, value: Any) -> None:
        self.value = _plain(value)

    def __str__(self) -> str:
        return json.dumps(self.value)

    def __getitem__(self, part: slice) -> str:
        return str(self)[part]


class _Rows(list[dict[str, Any]]):
    """Objects that are known to hold only plain, finite values."""

    def __add__(self, other: Any) -> Any:
        return _Rows([*self, *_plain(other)])


@jinja2.pass_context  # or Jinja would print constants, and their references, once as it compiles
def _print(_: Context, value: Any) -> Any:
    """What `{{ value }}` prints: text as it is, and anything else as JSON."""
    if isinstance(value, str | jinja2.Undefined):
        return value
    plain = value.value if isinstance(value, _Json) else _plain(value)
    if not isinstance(plain, list | dict):
        return json.dumps(plain)
    referenced = _referenced.get()
    referenced.append(plain)
    return f'{{"{_REFERENCE}": {len(referenced) - 1}}}'


def _plain(value: Any) -> Any:
    """`value` in the types of the json module."""
    if isinstance(value, _Rows):
        return list(value)
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.kind == "f" and not np.isfinite(value).all():
            raise ValueError("a value is NaN or infinite. Check the prior and the arithmetic")
        return value.tolist()
    if isinstance(value, float) and not math.isfinite(value):
        return _plain(np.float64(value))
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, Iterable):  # an undefined name raises its own error here
        return [_plain(item) for item in value]
    raise ValueError(f"a {type(value).__name__} cannot be written as JSON. Print a part of it")


def _varies(key: str, column: Any, count: int) -> bool:
    """An array gives one value to each cell; anything else is the same in all."""
    if not isinstance(column, np.ndarray) or not column.ndim:
        return False
    if len(column) != count:
        raise ValueError(f'"{key}" has {len(column)} values for {count} cells')
    return True


def _rows(count: int, columns: Mapping[str, Any]) -> _Rows:
    filled = [
        _plain(column) if _varies(key, column, count) else repeat(_plain(column), count)
        for key, column in columns.items()
    ]
    return _Rows(map(dict, map(zip, repeat(list(columns)), zip(*filled, strict=True))))


def _cell_rock_types(log_permeability: Any, **properties: Any) -> _Rows:
    """A rock type for each set of cells whose properties are all equal."""
    columns = {"permeability": 10.0 ** np.asarray(log_permeability, dtype=float), **properties}
    count = len(columns["permeability"])
    varying = {key: column for key, column in columns.items() if _varies(key, column, count)}
    table = np.column_stack(list(varying.values()))
    order = np.lexsort(table.T)
    starts = np.flatnonzero(np.append(True, (table[order[1:]] != table[order[:-1]]).any(axis=1)))
    rows = _rows(len(starts), columns | {k: c[order[starts]] for k, c in varying.items()})
    cells = order.tolist()
    for row, (start, end) in zip(rows, pairwise([*starts.tolist(), count]), strict=True):
        row["cells"] = cells[start:end]
    return rows


def _cell_sources(cells: Any, **properties: Any) -> _Rows:
    """A source in each of `cells`."""
    return _rows(len(cells), {"cell": np.asarray(cells, dtype=np.int64), **properties})
