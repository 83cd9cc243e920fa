"""Python's values as the text that the command line's flags take."""

import os
from collections.abc import Iterable, Mapping, Sized
from typing import Any

from . import _native
from ._columns.plain import text_of, unboxed
from ._errors import Error

Words = list[tuple[str, list[str]]]

# Those to which a user of other packages may give a column's values.
NAMING_ONE_COLUMN = {"y", "time", "weights", "where"}


def words_of(command: str, arguments: Mapping[str, Any]) -> Words:
    """Each argument that is given, with its values. A switch has none."""
    known = _native.arguments_of(command)
    words: Words = []
    for keyword, given in arguments.items():
        name = "from" if keyword == "from_" else keyword
        value = unboxed(given)
        if name in NAMING_ONE_COLUMN and _count(value) > 1:
            raise Error(f"`{name}` takes one column's name or an expression as text, not {len(value)} values", name)
        if name == "at" and _is_point(value, arguments.get("z")):
            value = [value]
        # A misspelt name goes on whatever its value, to be refused.
        if value is True or name not in known:
            words.append((name, []))
        elif value is not None and value is not False and (values := _values(name, value)):
            words.append((name, values))
    return words


def _values(name: str, value: Any) -> list[str]:
    if not isinstance(value, Mapping):
        return _items(value)
    if name == "only":
        # In one value all the conditions hold together. Separate values would each add a part of the grid.
        conditions = [f"{key}={item}" for key, items in value.items() for item in _items(items)]
        return [",".join(conditions)] if conditions else []
    return [f"{key}={','.join(_items(items))}" for key, items in value.items() if items is not None]


def _items(value: Any) -> list[str]:
    return [_word(item) for item in value] if _is_several(value) else [_word(value)]


def _word(value: Any) -> str:
    value = unboxed(value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    return ":".join(_items(value)) if _is_several(value) else text_of(value)


def _is_point(value: Any, z: Any) -> bool:
    """With several `z`, a lone tuple of numbers is one point."""
    return _count(z) > 1 and isinstance(value, tuple) and not any(map(_is_several, value))


def _count(value: Any) -> int:
    return len(value) if _is_several(value) and isinstance(value, Sized) else 1


def _is_several(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes)
