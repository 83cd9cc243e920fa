"""Cai, Fang and Xu, Table 1 at T = 100 and 200, under four rules for the windows with one to three rows.

    python xtask/readings/cfx_table1.py

In such a window (2.10) is 0/0, so the results depend on rounding, and differ a little between machines.
The design is that of dgps/cfx/estimation.toml; docs/papers/cfx.md has the account.
"""

import csv
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

PUBLISHED = Path(__file__).parents[2] / "experiments/cfx/published/table1.csv"
POINTS = np.linspace(-2, 2, 21)
SEED, REPLICATIONS, PUBLISHED_REPLICATIONS, BURN_IN = 2026, 400, 1000, 50
# Windows of at most this many rows take the literal formula. The others are regular and need only their moments.
FEW_ROWS = 7
# For each rule, the numbers of rows at which it takes 0 in place of the formula's value.
RULES = {"0 for 1 to 3 rows": [1, 2, 3], "0 for 1 or 2 rows": [1, 2], "0 for 3 rows": [3], "the formula": []}


def beta(u: Array, delta: Array) -> Array:
    return 1 / (1 + np.exp(-u)) + delta * (0.5 * u - 0.25 * u * u)


def correlated_pair(random: np.random.Generator, units: int) -> Array:
    first = random.standard_normal(units)
    return np.array([first, 0.5 * first + 0.75**0.5 * random.standard_normal(units)])


def draw(random: np.random.Generator, units: int, periods: int, is_full_rank: bool) -> list[Array]:
    """y, x and u by unit and period, and each unit's delta."""
    rho = np.append(random.uniform(0.05, 0.95, 3 * units), [0.5, 0.5])
    series = random.standard_normal((BURN_IN + periods, len(rho))) * np.sqrt(1 - rho**2)
    for t in range(1, len(series)):
        series[t] += rho * series[t - 1]
    noise_x, noise_u, errors, factors = np.split(series[BURN_IN:].T, [units, 2 * units, 3 * units])
    level_x, level_u = correlated_pair(random, units)
    gamma = correlated_pair(random, units).T
    loadings = random.standard_normal((units, 4)) + ([1, 0, 0, 1] if is_full_rank else [1, 1, 0, 0])
    delta = random.random((units, 1))
    x = level_x[:, None] + loadings[:, :2] @ factors + noise_x
    u = level_u[:, None] + loadings[:, 2:] @ factors + noise_u
    errors = errors * np.sqrt(random.uniform(0.5, 1.5, (units, 1)))
    y = beta(u, delta) * x + 0.5 * x.mean(1, keepdims=True) + gamma @ factors + errors
    return [y, x, u, delta]


def generalised_inverse(matrices: Array) -> Array:
    return np.linalg.pinv(matrices, rcond=1.5e-8).astype(np.float64)


def lcce(y: Array, x: Array, u: Array) -> tuple[Array, NDArray[np.int64]]:
    """(2.10) by unit and point, and the rows in each window."""
    units, periods = y.shape
    bandwidth = 2.34 * u.std(ddof=1) * periods**-0.2
    distance = (u[:, None] - POINTS[:, None]) / bandwidth
    weights = np.maximum(1 - distance**2, 0) * (0.75 / bandwidth)
    rows = (weights > 0).sum(-1)
    columns = np.stack(np.broadcast_arrays(1.0, x.mean(0), u.mean(0), x, x * u, y), -1)
    estimates = np.zeros(rows.shape)

    unit, point = np.nonzero(rows > FEW_ROWS)
    products = (columns[..., :, None] * columns[..., None, :]).reshape(units, periods, 36)
    moments = (weights @ products)[unit, point].reshape(-1, 6, 6)
    solved = np.linalg.solve(moments[:, :5, :5], moments[:, :5, 5:])[..., 0]
    estimates[unit, point] = solved[:, 3] + solved[:, 4] * POINTS[point]

    unit, point = np.nonzero((rows > 0) & (rows <= FEW_ROWS))
    inside = np.argsort(-weights[unit, point], 1)[:, :FEW_ROWS]
    window = (unit[:, None], point[:, None], inside)
    weighted = columns[unit[:, None], inside] * np.sqrt(weights[window])[..., None]
    proxies = weighted[..., :3]
    design = np.stack([weighted[..., 3], weighted[..., 3] * distance[window]], -1)
    left = design.mT @ (np.eye(FEW_ROWS) - proxies @ generalised_inverse(proxies.mT @ proxies) @ proxies.mT)
    estimates[unit, point] = (generalised_inverse(left @ design) @ (left @ weighted[..., 5:]))[:, 0, 0]
    return estimates, rows


def rmse_by_rule(y: Array, x: Array, u: Array, delta: Array) -> list[float]:
    estimates, rows = lcce(y, x, u)
    errors = [np.where(np.isin(rows, zeroed), 0, estimates) - beta(POINTS, delta) for zeroed in RULES.values()]
    return [np.sqrt((error**2).mean()) for error in errors]


def main() -> None:
    with PUBLISHED.open() as file:
        entries = [entry for entry in csv.DictReader(file) if entry["t"] != "50"]
    ratios, scores = [], []
    for entry in entries:
        cell = (int(entry["n"]), int(entry["t"]), entry["rank"] == "full")
        random = np.random.default_rng([SEED, *cell])
        ordered = np.sort([rmse_by_rule(*draw(random, *cell)) for _ in range(REPLICATIONS)], 0)
        # The order statistics that bound a 95% interval for the median.
        middle, reach = REPLICATIONS // 2, int(0.98 * REPLICATIONS**0.5)
        error = (ordered[middle + reach] - ordered[middle - reach - 1]) / 3.92
        median, published = np.median(ordered, 0), float(entry["value"])
        ratios.append(median / published)
        scores.append((median - published) / (error * np.sqrt(1 + REPLICATIONS / PUBLISHED_REPLICATIONS)))
    for rule, ratio, z in zip(RULES, np.transpose(ratios), np.transpose(scores), strict=True):
        print(
            f"{rule}: {ratio.min():.2f} to {ratio.max():.2f} times the published medians; "
            f"{(abs(z) <= 3).sum()} of {len(z)} agree, root mean square z = {np.sqrt((z**2).mean()):.1f}"
        )


if __name__ == "__main__":
    main()
