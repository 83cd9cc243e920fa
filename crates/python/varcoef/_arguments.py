"""The commands' keyword arguments, each with its type and its meaning. Their defaults are the command line's."""

import inspect
import os
import textwrap
from collections.abc import Callable, Iterable, Mapping
from datetime import date
from typing import Annotated, Any, TypedDict, TypeVar, get_args, get_type_hints

Names = str | Iterable[str] | None
Time = str | float | date | None
Points = str | float | Iterable[str | float | date | tuple[float, ...]] | None
Folder = str | os.PathLike[str] | None
Function = TypeVar("Function", bound=Callable[..., Any])


class Running(TypedDict, total=False):
    threads: Annotated[int | None, "Threads to run on, by default one for each core. No result depends on it."]
    progress: Annotated[bool | None, "Show progress on standard error. By default, in a terminal or a notebook."]


class TestArguments(Running, total=False):
    formula: Annotated[str | None, 'In place of `y`, `x` and `effects`, as in fixest: "y ~ x1 + x2 | unit + year".']
    z: Annotated[Names, "The smoothing variables: what the coefficients vary with. The time or a factor may be one."]
    unit: Annotated[Names, "The cross-sectional unit, or several columns that identify it together."]
    time: Annotated[str | None, "The column of periods: whole numbers, dates, pandas periods or text such as 1963Q3."]
    effects: Annotated[Names, 'Fixed effects, with ":" for an interaction, as in ["exporter:year", "importer"].']
    controls: Annotated[Names, 'Further regressors. "a:b", "poly(a, 2)" and "lag(a, 1:4)" each give several.']
    weights: Annotated[str | None, "Each row's weight, as in weighted least squares."]
    cluster: Annotated[Names, "One or two groupings within which errors may be correlated. By default the unit."]
    candidate: Annotated[Names, 'For "relevance", the smoothing variables under test. By default the last in `z`.']
    proxies: Annotated[Names, "Further covariates whose cross-section means stand in for unobserved factors."]
    common: Annotated[Names, "Observed common factors, on which each unit has its own loadings."]
    where: Annotated[str | None, 'Use the rows in which this holds, as in "trade > 0 and exporter != importer".']
    from_: Annotated[Time, "The first period to use. Lags may reach further back."]
    to: Annotated[Time, "The last period to use."]
    balance: Annotated[bool, "Drop the units that miss a period."]
    as_published: Annotated[bool, "Follow the paper's procedure, in place of our default."]
    independent: Annotated[bool, "Assume that the rows of a series, or the units of a panel, are independent."]
    edf: Annotated[float | None, "Each curve's effective degrees of freedom."]
    bandwidth: Annotated[float | Iterable[float] | None, "In each smoothing variable's own units."]
    terms: Annotated[int | str | None, "The number of the sieve's terms."]
    null_terms: Annotated[int | str | None, 'The terms of the sieve under the null, for "sieve-homogeneity".']
    knots: Annotated[int | str | None, "The number of the splines' interior knots."]
    factors: Annotated[int | str | None, "The number of the splines' unobserved factors."]
    constant: Annotated[Names, "Terms whose coefficients are constant, in a fit or under the null. Others stay free."]
    linear: Annotated[Names, "Terms whose coefficients are linear in `z` under the null. Others stay free."]
    zero: Annotated[Names, 'Terms whose coefficients are zero under the null. Others stay free. "intercept" is one.']
    no_intercept: Annotated[bool, "Leave out the intercept, which is the smoothing variable's own effect."]
    draws: Annotated[int | None, "The number of bootstrap draws."]
    seed: Annotated[int | None, "The seed of the draws. The default is fixed, so a call repeats its result."]
    set: Annotated[Mapping[str, Any] | None, "Other settings of the method, which the command `varcoef list` shows."]
    max_memory: Annotated[float | None, "Refuse work that would need more gigabytes than this."]
    dates: Annotated[str | None, 'Whether text such as 01/02/2024 is "dmy" or "mdy".']
    missing: Annotated[str | float | Iterable[str | float] | None, "Further codes for a missing value, such as -99."]
    frequency: Annotated[str | None, 'A period\'s length: "year", "half", "quarter", "month", "week" or "day".']


class EstimatorArguments(TestArguments, total=False):
    at: Annotated[Points, "The points or dates of an estimator's curves. With several `z`, a list of tuples."]
    confidence: Annotated[float | None, "The coverage of an estimator's intervals, such as 0.9."]


class FitArguments(EstimatorArguments, total=False):
    difference: Annotated[Points, "Two points: report each curve's change from the first to the second."]
    labels: Annotated[Mapping[str, str] | None, 'What the figure and the table call each variable, and the "title".']
    covariance: Annotated[bool, "Add to `report` the covariance matrix of the coefficients and the curves' points."]


class CalibrateArguments(EstimatorArguments, total=False):
    reps: Annotated[int | None, "Simulated samples, and the most placebos. A point of a power curve takes a quarter."]
    level: Annotated[float | None, "The nominal level, such as 0.05."]


class ReplicateArguments(Running, total=False):
    reps: Annotated[int | None, "Replications of each cell. By default the experiment's."]
    seed: Annotated[int | None, "The seed. By default the experiment's."]
    only: Annotated[Mapping[str, Any] | str | None, 'Run a part of the grid, as in {"n": [50, 70], "t": 12}.']
    out: Annotated[Folder, "A folder for results and checkpoints, from which a run resumes. By default, none."]
    data: Annotated[Folder, "The folder with the files that an empirical table needs."]
    allow_gaps: Annotated[bool, "Run an empirical table even if its files do not cover its sample."]
    every_draw: Annotated[bool, "Take every bootstrap draw, even if the experiment says `stop_early`."]
    target_se: Annotated[float | None, "Add replications until the Monte Carlo standard errors are at most this."]
    fresh: Annotated[bool, "Compute everything again, whatever the checkpoints hold."]


def takes(keywords: type) -> Callable[[Function], Function]:
    """Spells out a function's `**arguments` in its signature and docstring, for `help()` and notebooks."""

    def spell_out(function: Function) -> Function:
        *parameters, _ = inspect.signature(function).parameters.values()
        paragraphs = [inspect.cleandoc(function.__doc__ or "")]
        hints = get_type_hints(keywords, include_extras=True)
        for name in sorted(hints, key=lambda name: name in Running.__annotations__):
            kind, meaning = get_args(hints[name])
            default = False if kind is bool else None
            shown = inspect.formatannotation(kind).replace("collections.abc.", "")
            parameters.append(
                inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=shown)
            )
            paragraphs.append(f"{name}\n{textwrap.indent(meaning, '    ')}")
        function.__doc__ = "\n".join(paragraphs)
        signature = inspect.signature(function).replace(parameters=parameters)
        function.__signature__ = signature  # type: ignore[attr-defined]
        return function

    return spell_out
