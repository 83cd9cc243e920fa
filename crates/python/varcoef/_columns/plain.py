"""Columns of Python's own values. The libraries' modules fall back on these."""

import math
from array import array
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from numbers import Real
from typing import Any

# A kind of column that `_native` takes, and the values in that kind's form.
Typed = tuple[str, Any]

INTEGER_LIMIT = 2**63
# Beyond this, a float no longer holds every whole number.
EXACT_FLOAT_LIMIT = 2**53
MISSING_TYPES = {"NoneType", "NAType", "NaTType", "MaskedConstant"}


def typed(column: Iterable[Any]) -> Typed:
    kind, values = classified(column)
    return packed(values) if kind == "numbers" else (kind, values)


def repeated(distinct: Iterable[Any], codes: Iterable[int]) -> Typed:
    """A column from its distinct values, so that each is converted once. The code -1 is a missing value."""
    kind, values = classified([*distinct, None])
    rows = [values[code] for code in codes]
    return packed(rows) if kind == "numbers" else (kind, rows)


def factor(levels: Iterable[Any], codes: list[int | None]) -> Typed:
    return "factor", ([text or "" for text in texts_of([unboxed(level) for level in levels])], codes)


def packed(numbers: Iterable[float]) -> Typed:
    return "numbers", array("d", numbers).tobytes()


def classified(column: Any) -> tuple[str, list[Any]]:
    is_numeric_array = getattr(getattr(column, "dtype", None), "kind", "") in ("f", "i", "u", "b")
    values = column.tolist() if is_numeric_array else list(column)
    types = set(map(type, values))
    if types == {float}:
        return "numbers", values
    if not types <= {str, int, bool, type(None)}:
        values = [None if _is_missing(value) else value for value in map(unboxed, values)]
        types = set(map(type, values))
    types.discard(type(None))
    if types == {str}:
        return "text", values
    if types == {bool}:
        return "booleans", values
    if types <= {int, Decimal} and all(map(_is_whole, filter(None, values))):
        return _whole_numbers([None if value is None else int(value) for value in values])
    if all(issubclass(kind, Real | Decimal) for kind in types):
        return "numbers", [math.nan if value is None else float(value) for value in values]
    if all(issubclass(kind, date) or kind.__name__ == "Period" for kind in types):
        return "times", texts_of(values)
    # Numbers with words among them, such as ".", are read as a file's cells are.
    return "untyped" if any(issubclass(kind, Real | Decimal) for kind in types) else "text", texts_of(values)


def unboxed(value: Any) -> Any:
    """A NumPy scalar as Python's own."""
    if type(value).__module__ != "numpy" or getattr(value, "ndim", None) != 0:
        return value
    # At nanoseconds, `item` would give an integer.
    return value.astype("datetime64[us]").item() if value.dtype.kind == "M" else value.item()


def texts_of(values: list[Any]) -> list[str | None]:
    has_clock = any(isinstance(value, datetime) and value.time() != time() for value in values)
    return [None if value is None else text_of(value, has_clock) for value in values]


def text_of(value: Any, has_clock: bool = False) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) <= EXACT_FLOAT_LIMIT:
        return str(int(value))
    if isinstance(value, datetime):
        # The offset from UTC tells apart the hour that the end of summer time repeats.
        return value.isoformat(" ") if has_clock or value.time() != time() else value.date().isoformat()
    if type(value).__name__ == "Period":
        return _period_text(value)
    return str(value)


def _period_text(period: Any) -> str:
    """Years, quarters and months keep their labels, such as 2003Q4. A shorter period goes by its start."""
    if period.freqstr.startswith(("Y", "A", "Q")) or period.freqstr == "M":
        return str(period)
    return text_of(period.start_time, has_clock=(period + 1).start_time - period.start_time < timedelta(days=1))


def _is_missing(value: Any) -> bool:
    if isinstance(value, Decimal):
        return value.is_nan()
    return type(value).__name__ in MISSING_TYPES or (isinstance(value, float) and math.isnan(value))


def _is_whole(value: int | Decimal) -> bool:
    return isinstance(value, int) or (value.is_finite() and value == value.to_integral_value())


def _whole_numbers(values: list[int | None]) -> tuple[str, list[Any]]:
    if max(map(abs, filter(None, values)), default=0) < INTEGER_LIMIT:
        return "integers", values
    # As text, long identifiers keep all their digits.
    return "untyped", texts_of(values)
