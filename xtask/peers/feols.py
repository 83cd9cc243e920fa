"""Prints the seconds and the megabytes that pandas and pyfixest take. Their import and first call are not timed."""

import resource
import time

import pandas as pd
import pyfixest


def fit(rows: int | None) -> None:
    frame = pd.read_csv("effects-1000000.csv", nrows=rows)
    pyfixest.feols("y ~ x1 + x2 | unit + firm + year", frame, vcov={"CRV1": "unit"})


fit(50_000)
start = time.perf_counter()
fit(None)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6)
