"""Writes the files of `cargo xtask bench files methods` into the current folder."""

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
    write("effects", unit=unit, firm=firm, year=2000 + year, y=y, x1=x1, x2=x2, z=z)


def with_a_factor(rows: int) -> None:
    """Units of 20 periods each."""
    unit, time = np.divmod(np.arange(rows), 20)
    common = random.normal(size=20)[time] * random.normal(1, 1, size=rows // 20)[unit]
    z, z2, own, error = random.normal(size=(4, rows))
    x = own + common / 2
    write(f"panel-{rows}", unit=unit, time=time, y=np.sin(2 * z) * x + common + error, x=x, z=z, z2=z2)


def one_series(rows: int) -> None:
    z, x, error = random.normal(size=(3, rows))
    write(f"series-{rows}", y=np.sin(2 * z) * x + error, x=x, z=z)


with_effects(1_000_000)
for count in (10_000, 100_000):
    with_a_factor(count)
for count in (10_000, 100_000, 1_000_000):
    one_series(count)
