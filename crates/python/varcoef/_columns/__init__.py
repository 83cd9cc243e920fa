"""A data frame's columns, as `_native` takes them. Each library has a module, imported when its frame comes."""

import sys
from collections.abc import Callable, Mapping
from importlib import import_module
from importlib.util import find_spec
from typing import Any, NamedTuple

from .. import _native
from .._errors import Error
from .._frames import Library
from . import plain


class Source(NamedTuple):
    columns: list[tuple[str, str, Any]]
    library: Library
    # A pandas frame's, for the residuals.
    index: Any


def read(data: Any, request: _native.Request) -> Source:
    """Converts the columns that the arguments may name. The others go empty, to be suggested for a misspelling."""
    library, named = _named_columns(data)
    names = [str(name) for name, _ in named]
    wanted = request.needs(names)
    columns = []
    for name, (_, values), is_wanted in zip(names, named, wanted, strict=True):
        kind, converted = _converter(values)(values) if is_wanted else ("text", [])
        columns.append((name, kind, converted))
    return Source(columns, library, data.index if library == "pandas" else None)


def _named_columns(data: Any) -> tuple[Library, list[tuple[Any, Any]]]:
    if _is(data, "pandas", "DataFrame"):
        levels = [name for name in data.index.names if name is not None and name not in data.columns]
        return "pandas", [*data.items(), *((name, data.index.get_level_values(name)) for name in levels)]
    if _is(data, "polars", "LazyFrame"):
        data = data.collect()
    if _is(data, "polars", "DataFrame"):
        return "polars", [(series.name, series) for series in data.get_columns()]
    if _is(data, "pyarrow", "Table", "RecordBatch"):
        return "arrow", list(zip(data.schema.names, data.columns, strict=True))
    if isinstance(data, Mapping):
        _check_lengths(data)
        _check_indexes(data)
        return "dict", list(data.items())
    if hasattr(data, "__arrow_c_stream__"):
        return _named_columns(_from_stream(data))
    raise Error(f"`data` is a pandas, polars or Arrow frame or a dict of sequences, not {type(data).__name__}", "data")


def _check_lengths(data: Mapping[Any, Any]) -> None:
    first = next(iter(data), None)
    for name, values in data.items():
        if isinstance(values, str | bytes | Mapping) or not hasattr(values, "__len__"):
            raise Error(f"column `{name}` is a {type(values).__name__}, not a sequence of values", "data", str(name))
        if len(values) != len(data[first]):
            message = f"column `{name}` has {len(values)} values, and `{first}` has {len(data[first])}"
            raise Error(message, "data", str(name))


def _check_indexes(data: Mapping[Any, Any]) -> None:
    """The columns of a dict are joined by position, which is not what Series on different indexes mean."""
    indexes = [(name, values.index) for name, values in data.items() if _is(values, "pandas", "Series")]
    for name, index in indexes[1:]:
        if not index.equals(indexes[0][1]):
            message = f"column `{name}` has another index than `{indexes[0][0]}`; join them with pandas.DataFrame(data)"
            raise Error(message, "data", str(name))


def _from_stream(data: Any) -> Any:
    for module, constructor in [("pyarrow", "table"), ("polars", "DataFrame")]:
        if find_spec(module):
            return getattr(import_module(module), constructor)(data)
    raise Error(f"reading a {type(data).__name__} needs pyarrow or polars", "data")


def _converter(values: Any) -> Callable[[Any], plain.Typed]:
    if _is(values, "pandas", "Series", "Index", "Categorical"):
        from . import of_pandas

        return of_pandas.typed
    if _is(values, "polars", "Series"):
        from . import of_polars

        return of_polars.typed
    if _is(values, "pyarrow", "Array", "ChunkedArray"):
        from . import of_arrow

        return of_arrow.typed
    return plain.typed


def _is(value: Any, module: str, *classes: str) -> bool:
    """An `isinstance` that imports nothing: a library that is not loaded has made no value."""
    loaded = sys.modules.get(module)
    return loaded is not None and isinstance(value, tuple(getattr(loaded, name) for name in classes))
