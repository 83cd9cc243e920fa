"""A call of some 50 µs. Run by itself, it prints the seconds that a plain loop takes for short_call.toml."""

import time

import numpy as np


def analyse(sample: dict[str, np.ndarray], settings: dict) -> dict[str, float]:
    return {"root": np.polyfit(sample["y"][:-1], sample["y"][1:], 1)[0]}


if __name__ == "__main__":
    random = np.random.default_rng(1)
    start = time.perf_counter()
    np.mean([analyse({"y": random.normal(size=100).cumsum()}, {})["root"] for _ in range(100_000)])
    print(time.perf_counter() - start)
