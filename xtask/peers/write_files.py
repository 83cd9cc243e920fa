"""Writes the files of `cargo xtask bench files` into the current folder."""

import numpy as np
import pandas as pd

random = np.random.default_rng(1)


def write(name: str, **columns: np.ndarray) -> None:
    pd.DataFrame(columns).round(6).to_csv(f"{name}.csv", index=False)


def with_effects(rows: int) -> None:
    """Units of ten years each, which change their firm at random."""
    unit, year = np.divmod(np.arange(rows), 10)
    firm = random.integers(0, rows // 200, rows)
    of_unit, of_firm, of_year = (random.normal(size=level.max() + 1)[level] for level in (unit, firm, year))
    z, own1, own2, error = random.normal(size=(4, rows))
    x1 = own1 + of_unit / 2
    x2 = own2 + of_firm / 2
    y = np.sin(2 * z) * x1 + x2 / 2 + of_unit + of_firm + of_year + error
    write(f"effects-{rows}", unit=unit, firm=firm, year=2000 + year, y=y, x1=x1, x2=x2, z=z)


def with_factors(rows: int) -> None:
    """Units of 50 periods each, with one common factor."""
    unit, time = np.divmod(np.arange(rows), 50)
    common = random.normal(size=50)[time] * random.normal(1, 1, size=rows // 50)[unit]
    z, own, x2, error = random.normal(size=(4, rows))
    x1 = own + common / 2
    write(f"factors-{rows}", unit=unit, time=time, y=np.sin(2 * z) * x1 + x2 / 2 + common + error, x1=x1, x2=x2, z=z)


def one_series(rows: int) -> None:
    z, x, error = random.normal(size=(3, rows))
    write("series", y=np.sin(2 * z) * x + error, x=x, z=z)


for count in (100_000, 1_000_000):
    with_effects(count)
    with_factors(count)
one_series(100_000)
