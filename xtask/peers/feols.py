"""Prints the seconds that pandas and pyfixest take. Their import and first call are not timed."""

import time

import pandas as pd
import pyfixest


def fit(rows: int | None) -> None:
    frame = pd.read_csv("effects.csv", nrows=rows)
    pyfixest.feols("y ~ x1 + x2 | unit + firm + year", frame, vcov={"CRV1": "unit"})


fit(50_000)
start = time.perf_counter()
fit(None)
print(time.perf_counter() - start)
