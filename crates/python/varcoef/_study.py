"""A Monte Carlo study of the caller's own functions."""

from __future__ import annotations

import functools
import re
import tempfile
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from ._arguments import Folder
from ._errors import Error
from ._frames import Library, chosen_library
from ._job import run, scripts_in_this_python
from ._request import request_of
from ._results import Study
from ._scripts import write_script

Function = Callable[..., Any]
Section = Mapping[str, Any] | None


def study(
    generate: Function | str,
    analyse: Function | Mapping[str, Function | None],
    grid: Section = None,
    *,
    reps: int = 1000,
    seed: int = 1,
    settings: Section = None,
    parameters: Section = None,
    truth: float | str | Iterable[float | str] | None = None,
    sample: Section = None,
    measures: str | Iterable[str] | None = None,
    same_draws: str | Iterable[str] | None = None,
    skip: str | Iterable[str] | None = None,
    title: str | None = None,
    labels: Section = None,
    table: Section = None,
    figures: Section | Iterable[Mapping[str, Any]] = None,
    name: str = "study",
    out: Folder = None,
    time_limit: float | None = None,
    target_se: float | None = None,
    fresh: bool = False,
    threads: int | None = None,
    progress: bool | None = None,
    frame: Library | None = None,
) -> Study:
    """Run a Monte Carlo study of your own functions. They run in other processes of this Python, which needs NumPy.

    Parameters
    ----------
    generate
        `generate(settings)` returns one sample, as a dict or a pandas frame of numbers. A panel has the columns `unit`
        and `time`. It must set no seed. Or the name of a process, such as "cfx/test".
    analyse
        The methods by name. `analyse(sample, settings)` returns a dict of numbers, such as `estimate`, `se` and
        `p_value`. None stands for the built-in method of that name.
    grid
        Each name with its values. Every combination is run.
    reps
        The replications of each combination.
    seed
        The seed of all random numbers.
    settings
        Names that have one value. Here and in `grid`, a name is a parameter of `generate` unless it is in `parameters`,
        or is a setting of experiments or of a built-in method in `analyse`.
    parameters
        The settings of your methods, with their defaults. Their values share their samples.
    truth
        What `estimate` estimates: a number, or an expression in the parameters, in `z` and in numbers that `generate`
        returns. A list has one for each coefficient.
    sample
        The columns' roles, as in {"y": "wage", "x": ["school"]}. By default they go by the names y, x, x1, ... and z.
    measures
        "standard", "all", or names such as "bias" and "coverage". By default the standard ones for an estimator, the
        rejection rate of a p-value, and the mean of anything else.
    same_draws, skip, title, labels, table, figures
        As in an experiment's file.
    name
        The name of its folders in `out`.
    out
        A folder for its files, results and checkpoints. By default one that lasts as long as this Python.
    time_limit
        The seconds that one call may take. By default 600.
    target_se, fresh, threads, progress, frame
        As for `replicate`.
    """
    library = chosen_library(frame)
    if not re.fullmatch(r"[\w-]+", name):
        raise Error("`name` has only letters, digits, `-` and `_`", "name")
    root = Path(_session_folder().name if out is None else out)
    folder = root / "sources" / name
    folder.mkdir(parents=True, exist_ok=True)

    def script(function: object, role: str, label: str = "") -> dict[str, Any]:
        if not callable(function):
            raise Error(f"`{role}` takes a function, not {type(function).__name__}", role)
        stem = "_".join(["study", role, *re.findall("[a-zA-Z0-9]+", label)])
        return write_script(function, role, folder / f"{stem}.py") | {"time_limit": time_limit}

    for argument, section in {"grid": grid, "settings": settings, "parameters": parameters}.items():
        for key, given in section.items() if isinstance(section, Mapping) else ():
            if any(map(callable, given if isinstance(given, list | tuple) else [given])):
                raise Error(f"`{key}` takes numbers, text or truths; choose a function by a name", argument)

    methods = analyse if isinstance(analyse, Mapping) else {"mine": analyse}
    described = {
        "generate": generate if isinstance(generate, str) else script(generate, "generate"),
        "analyse": {
            method: "built in" if function is None else script(function, "analyse", f"{position} {method}")
            for position, (method, function) in enumerate(methods.items(), 1)
        },
        **{"title": title or name, "reps": reps, "seed": seed, "grid": grid, "settings": settings},
        **{"parameters": parameters, "truth": truth, "sample": sample, "measures": measures, "skip": skip},
        **{"same_draws": same_draws, "labels": labels, "table": table, "figures": figures},
    }
    running = {"out": root, "target_se": target_se, "fresh": fresh, "threads": threads}
    request = request_of("study", {"study": described, "experiment": folder / f"{name}.toml", **running})
    with scripts_in_this_python():
        return Study(run(request, [], name, progress), library)


@functools.cache
def _session_folder() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="varcoef-")
