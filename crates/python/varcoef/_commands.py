"""The five commands."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from ._arguments import CalibrateArguments, FitArguments, Names, ReplicateArguments, TestArguments, takes
from ._columns import Source, read
from ._errors import Error
from ._frames import Library, chosen_library, frame_of
from ._job import Answer, run, scripts_in_this_python
from ._request import request_of
from ._results import Calibration, Fit, Replication, Test

if TYPE_CHECKING:
    from typing_extensions import Unpack


def _on_data(
    command: str, subject: tuple[Any, ...], method: str | None, data: Any, arguments: dict[str, Any]
) -> tuple[Answer, Source]:
    given = list(subject)
    for position, text in enumerate(subject):
        if isinstance(text, str) and "~" in text and not arguments.get("formula"):
            arguments["formula"] = given.pop(position)
    if method is None and len(given) + (data is not None) == 2:
        method = given.pop(0)
    if len(given) + (data is not None) != 1 or not isinstance(method, str | None):
        raise Error("give the data, after any method's name or formula; other arguments need their names", "data")
    progress = arguments.pop("progress", None)
    request = request_of(command, {"method": method, **arguments})
    source = read(given[0] if given else data, request)
    return run(request, source.columns, f"{command} {method or ''}".strip(), progress, depth=2), source


@takes(FitArguments)
def fit(
    *subject: Any,
    method: str | None = None,
    data: Any = None,
    y: str | None = None,
    x: Names = None,
    **arguments: Unpack[FitArguments],
) -> Fit:
    """Estimate coefficients, or curves that show how they vary. Tuning that is not given is chosen from the data.

    Parameters
    ----------
    subject
        The data, after any method or formula: `"lccep", data` or `"y ~ x | unit + year", data`.
    method
        By default, curves if there is a `z`, and least squares if not.
        "profile", "lccep", "lcce", "local-linear", "sieve" or "spline" for curves.
        "lsdv", "ccep" or "ccemg" for constants.
    data
        A pandas, polars or Arrow frame, or a dict of sequences, with a row for each observation.
    y
        The response: a column's name, or an expression such as "log(gsp)" or "lag(cay)".
    x
        The regressors. Text, categories and "factor(k)" become dummies. Without any, the model is `z`'s own effect.
    """
    answer, source = _on_data("fit", subject, method, data, {"y": y, "x": x, **arguments})
    return Fit(answer, source.library, source.index)


@takes(TestArguments)
def test(
    *subject: Any,
    method: str | None = None,
    data: Any = None,
    y: str | None = None,
    x: Names = None,
    **arguments: Unpack[TestArguments],
) -> Test:
    """Test a hypothesis about the coefficients, with a bootstrap p-value.

    Parameters
    ----------
    subject
        The data, after any method or formula: `"lccep", data` or `"y ~ x | unit + year", data`.
    method
        By default, the test of whether the coefficients vary with `z`.
        With fixed effects: "varying", "linearity", "relevance" or "hausman".
        With common factors: "cce-constancy" or "spline-constancy".
        Over time: "sieve-joint", "sieve-stability", "sieve-homogeneity" or "sieve-two-way".
        On one series: "kernel-constancy", "fourier", "glr" or "wald".
    data
        A pandas, polars or Arrow frame, or a dict of sequences, with a row for each observation.
    y
        The response: a column's name, or an expression such as "log(gsp)" or "lag(cay)".
    x
        The regressors. Text, categories and "factor(k)" become dummies. Without any, the model is `z`'s own effect.
    """
    answer, source = _on_data("test", subject, method, data, {"y": y, "x": x, **arguments})
    return Test(answer, source.library)


# pytest would collect it from any test module that imports it.
test.__test__ = False  # type: ignore[attr-defined]


@takes(CalibrateArguments)
def calibrate(
    *subject: Any,
    method: str | None = None,
    data: Any = None,
    y: str | None = None,
    x: Names = None,
    **arguments: Unpack[CalibrateArguments],
) -> Calibration:
    """Measure a test's size and power, or an estimator's coverage, by simulation on your own regressors.

    A test also runs on placebos: your own `y` and `x`, with `z` shifted in time or moved among the units.

    Parameters
    ----------
    subject
        The data, after any method or formula: `"lccep", data` or `"y ~ x | unit + year", data`.
    method
        Any method of `test` or of `fit`. By default, the one that `test` runs.
    data
        A pandas, polars or Arrow frame, or a dict of sequences, with a row for each observation.
    y
        The response: a column's name, or an expression such as "log(gsp)" or "lag(cay)".
    x
        The regressors. Text, categories and "factor(k)" become dummies. Without any, the model is `z`'s own effect.
    """
    answer, source = _on_data("calibrate", subject, method, data, {"y": y, "x": x, **arguments})
    return Calibration(answer, source.library)


def simulate(
    process: str | os.PathLike[str],
    *,
    n: int | None = None,
    n1: int | None = None,
    n2: int | None = None,
    t: int | None = None,
    set: Mapping[str, Any] | None = None,
    seed: int | None = None,
    rep: int | None = None,
    reps: int | None = None,
    fixed: str | Iterable[str] | None = None,
    same_draws: str | Iterable[str] | None = None,
    frame: Library | None = None,
    **parameters: float | str,
) -> Any:
    """Draw a sample from a data-generating process, as a data frame.

    Parameters
    ----------
    process
        One that the command `varcoef list` shows, such as "cfx/test", or a TOML file.
    n
        Units.
    n1
        Units of a three-way process.
    n2
        Their partners.
    t
        Periods.
    set
        Other parameters of the process. They can also be keywords, as in `delta=0.2`.
    seed
        The seed. The default is fixed, so a call repeats its sample.
    rep
        The replication's index, from 0. With `reps`, the first one's.
    reps
        Draw this many samples, one below the other, with a column `replication`.
    fixed
        Variables that are drawn once for all replications.
    same_draws
        Parameters that do not change the random numbers.
    frame
        "pandas", "polars", "arrow" or "dict". By default the first of these that is installed.
    """
    library = chosen_library(frame)
    if set is not None and not isinstance(set, Mapping):
        raise Error('`set` is a dict, such as {"delta": 0.2}', "set")
    shape = {"n": n, "n1": n1, "n2": n2, "t": t, "set": {**(set or {}), **parameters}}
    draws = {"seed": seed, "rep": rep, "reps": reps, "fixed": fixed, "same_draws": same_draws}
    with scripts_in_this_python():
        answer = run(request_of("simulate", {"process": process, **shape, **draws}), [], "simulate", progress=False)
    return frame_of(answer["tables"]["sample"], library)


@takes(ReplicateArguments)
def replicate(
    experiment: str | os.PathLike[str], *, frame: Library | None = None, **arguments: Unpack[ReplicateArguments]
) -> Replication:
    """Run a Monte Carlo experiment, and compare it with the published table.

    An experiment with a method in a script runs that script, with your permissions and in this Python.

    Parameters
    ----------
    experiment
        One that the command `varcoef list` shows, such as "cfx/table3", or a TOML file.
    frame
        "pandas", "polars", "arrow" or "dict", for the result's frames. By default the first that is installed.
    """
    library = chosen_library(frame)
    progress = arguments.pop("progress", None)
    request = request_of("replicate", {"experiment": experiment, **arguments})
    with scripts_in_this_python():
        return Replication(run(request, [], f"replicate {os.fspath(experiment)}", progress), library)
