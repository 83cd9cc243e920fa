"""Columns of pandas."""

from typing import Any

import numpy
import pandas

from . import plain


def typed(column: Any) -> plain.Typed:
    series = pandas.Series(column, copy=False)
    dtype = series.dtype
    if isinstance(dtype, pandas.CategoricalDtype):
        return plain.factor(dtype.categories, [None if code < 0 else code for code in series.cat.codes.tolist()])
    if hasattr(dtype, "pyarrow_dtype"):
        import pyarrow

        from . import of_arrow

        return of_arrow.typed(pyarrow.array(series))
    if dtype.kind == "f":
        return "numbers", series.to_numpy(dtype="float64", na_value=numpy.nan).tobytes()
    if dtype.kind == "i" and not series.hasnans:
        return "packed integers", series.to_numpy(dtype="int64").tobytes()
    try:
        codes, distinct = series.factorize()
    except TypeError:
        # Lists and dicts cannot be hashed.
        return plain.typed(series.tolist())
    return plain.repeated(distinct, codes.tolist())
