"""Prints the seconds that vectorised NumPy takes for the study in dickey_fuller.toml."""

import time

import numpy as np

random = np.random.default_rng(1)


def t_ratios(reps: int, rows: int) -> np.ndarray:
    steps = random.normal(size=(reps, rows + 1))
    lagged = steps.cumsum(axis=1)[:, :-1]
    x, y = (values - values.mean(axis=1, keepdims=True) for values in (lagged, steps[:, 1:]))
    xx, xy, yy = (np.einsum("ij,ij->i", a, b) for a, b in ((x, x), (x, y), (y, y)))
    return xy / np.sqrt((yy * xx - xy**2) / (rows - 2))


start = time.perf_counter()
for rows in (25, 50, 100, 250, 500):
    np.quantile(np.concatenate([t_ratios(2000, rows) for _ in range(100)]), [0.01, 0.05, 0.1])
print(time.perf_counter() - start)
