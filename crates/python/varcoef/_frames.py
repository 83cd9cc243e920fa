"""Tables from Rust as frames of the caller's library."""

import math
from importlib.util import find_spec
from typing import Any, Literal

from ._errors import Error

Library = Literal["pandas", "polars", "arrow", "dict"]
Column = tuple[str, list[Any]]
Table = dict[str, Column]

MODULES: dict[Library, str] = {"pandas": "pandas", "polars": "polars", "arrow": "pyarrow", "dict": "builtins"}


def chosen_library(frame: Library | None) -> Library:
    if frame is None:
        return next(library for library, module in MODULES.items() if find_spec(module))
    if frame not in MODULES:
        raise Error(f'`frame` is "pandas", "polars", "arrow" or "dict", not {frame!r}', "frame")
    if not find_spec(MODULES[frame]):
        raise Error(f'`frame="{frame}"` needs {MODULES[frame]}, which is not installed', "frame")
    return frame


def frame_of(table: Table, library: Library) -> Any:
    columns = {name: series_of(name, column, library) for name, column in table.items()}
    if library == "pandas":
        import pandas

        return pandas.DataFrame(columns)
    if library == "polars":
        import polars

        return polars.DataFrame(columns)
    if library == "arrow":
        import pyarrow

        return pyarrow.table(columns)
    return columns


def series_of(name: str, column: Column, library: Library, index: Any = None) -> Any:
    kind, values = column
    if library == "pandas":
        import pandas

        integers = "Int64" if kind == "integers" and None in values else "int64"
        dtype = {"numbers": "float64", "integers": integers, "booleans": "boolean", "text": None}[kind]
        return pandas.Series(values, index=index, dtype=dtype, name=name)
    if library == "polars":
        import polars

        types = {"numbers": polars.Float64, "integers": polars.Int64, "booleans": polars.Boolean, "text": polars.String}
        return polars.Series(name, values, dtype=types[kind])
    if library == "arrow":
        import pyarrow

        alias = {"numbers": "float64", "integers": "int64", "booleans": "bool", "text": "string"}[kind]
        return pyarrow.array(values, type=pyarrow.type_for_alias(alias))
    return [math.nan if value is None and kind == "numbers" else value for value in values]
