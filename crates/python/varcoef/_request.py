"""A call's arguments as the plain values that fill a request in Rust."""

import json
import math
import os
from collections.abc import Iterable, Mapping, Sized
from typing import Any

from . import _native
from ._columns.plain import EXACT_FLOAT_LIMIT, text_of, unboxed
from ._errors import Error, checked

# Those to which a user of other packages may give a column's values.
NAMING_ONE_COLUMN = {"y", "time", "weights", "where"}


def request_of(command: str, arguments: Mapping[str, Any]) -> _native.Request:
    values = {}
    for keyword, given in arguments.items():
        name = "from" if keyword == "from_" else keyword
        value = unboxed(given)
        if name in NAMING_ONE_COLUMN and _count(value) > 1:
            raise Error(f"`{name}` takes one column's name or an expression as text, not {len(value)} values", name)
        values[name] = _plain([value] if name == "at" and _is_point(value, arguments.get("z")) else value)
    return checked(lambda: _native.Request(command, json.dumps(values)))


def _plain(value: Any) -> Any:
    """A value that JSON can hold. Dates, paths and infinite numbers become text."""
    value = unboxed(value)
    if value is None or isinstance(value, bool | int | str):
        return value
    if isinstance(value, float) and math.isfinite(value):
        return int(value) if value.is_integer() and abs(value) <= EXACT_FLOAT_LIMIT else value
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    return [_plain(item) for item in value] if _is_several(value) else text_of(value)


def _is_point(value: Any, z: Any) -> bool:
    """With several `z`, a lone tuple of numbers is one point."""
    return _count(z) > 1 and isinstance(value, tuple) and not any(map(_is_several, value))


def _count(value: Any) -> int:
    return len(value) if _is_several(value) and isinstance(value, Sized) else 1


def _is_several(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes)
