"""Writes three rows of every type of column, as Arrow and as polars do. Run it here."""

import datetime
import decimal

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

years = [1970, 1971, 1973]
moments = [datetime.datetime(year, 1, 1) for year in years]
numeric = [f"{kind}{bits}" for kind in ["int", "uint"] for bits in [8, 16, 32, 64]] + ["float32", "float64"]
table = pa.table(
    {name: pa.array([4, None, 100], pa.type_for_alias(name)) for name in numeric}
    | {unit: pa.array(moments, pa.timestamp(unit)) for unit in ["ms", "us", "ns"]}
    | {
        "decimal": [decimal.Decimal("1.25"), None, decimal.Decimal("-0.07")],
        "truth": [True, None, False],
        "long": [2**60 + 1, None, -7],
        "text": ["1", "two", None],
        "category": pa.array(["b", "a", "b"]).dictionary_encode(),
        "year": [float(year) for year in years],
        "date": [moment.date() for moment in moments],
        "list": [[1], [2, 3], []],
    }
)
pq.write_table(table, "arrow.parquet", row_group_size=2)
pl.DataFrame(table).write_parquet("polars.parquet")
