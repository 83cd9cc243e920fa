"""Bootstrap draws, power, coverage and replications."""

import math
from typing import Any

from .._errors import Error
from .._frames import Table
from .canvas import (
    BLUE,
    GREY,
    RED,
    Report,
    Row,
    axes_for,
    column,
    grouped,
    label,
    legend,
    literal,
    one_or_all,
    percent,
    rows_of,
)

BINS = 30
BARS = "± 2 Monte Carlo standard errors"


def of_test(report: Report, tables: dict[str, Table], ax: Any) -> Any:
    (axes,) = axes_for(1, ax)
    draws = list(filter(math.isfinite, column(rows_of(tables["draws"]), "statistic")))
    axes.hist(draws, bins=BINS, color=BLUE, alpha=0.5, label=f"{len(draws)} bootstrap draws under the null")
    axes.axvline(report["statistic"], color=RED, label=f"On the data: {report['statistic']:.4g}")
    label(axes, f"{report['method']}: p-value {report['p_value']:.4f}", "Statistic", "Draws")
    legend(axes)
    return axes


def of_power(report: Report, tables: dict[str, Table], ax: Any) -> Any:
    (axes,) = axes_for(1, ax)
    rows = rows_of(tables["power"])
    departures = column(rows, "departure")
    errors = [2 * row["power_se"] for row in rows]
    axes.errorbar(departures, column(rows, "power"), errors, fmt="o-", color=BLUE, label=f"Power {BARS}")
    axes.plot(departures, column(rows, "size_adjusted"), "--", color=RED, label="Size-adjusted")
    axes.axhline(report["level"], color=GREY, linewidth=0.8, label=f"Nominal level, {percent(report['level'])}")
    axes.set_ylim(-0.02, 1.02)
    title = f"{report['method']}: rejects a true null {report['size']:.1%} of the time"
    label(axes, title, f"Size of the departure: {report['departure']}", "Rejection rate")
    legend(axes)
    return axes


def of_coverage(report: Report, ax: Any) -> Any:
    """A panel for each smoothing variable, and one for the constant coefficients."""
    groups = grouped(report["terms"], "along")
    panels = axes_for(len(groups), ax)
    nominal = percent(report["confidence"])
    for axes, ((along,), terms) in zip(panels, groups.items(), strict=True):
        if along is None:
            _draw_constant_coverage(axes, terms)
        else:
            for term in terms:
                axes.plot(term["at"], term["coverage_at"], ".-", label=literal(term["term"]))
        axes.axhline(report["confidence"], color=GREY, linestyle="--", label=f"Nominal, {nominal}")
        # A narrow scale would make simulation noise look like a failure.
        axes.set_ylim(min(axes.get_ylim()[0], report["confidence"] - 0.25), 1.01)
        title = f"{report['method']}: coverage of {nominal} intervals in {report['reps']} samples"
        label(axes, title, along or "", "Coverage")
        legend(axes)
    return one_or_all(panels)


def _draw_constant_coverage(axes: Any, terms: list[Row]) -> None:
    places = range(len(terms))
    errors = [2 * term["coverage_se"] for term in terms]
    axes.errorbar(places, column(terms, "coverage"), errors, fmt="o", color=BLUE, label=f"Coverage {BARS}")
    axes.set_xticks(places, [literal(term["term"]) for term in terms])
    axes.set_xlim(-0.5, len(terms) - 0.5)


def of_replication(report: Report, tables: dict[str, Table], ax: Any) -> Any:
    rows = [row for row in rows_of(tables["summary"]) if math.isfinite(row["published"])]
    if not rows:
        raise Error(f"{report['experiment']} has no published values to plot against; see `summary` and `figures`")
    (axes,) = axes_for(1, ax)
    for agrees, colour, name in ((True, BLUE, "Agrees"), (False, RED, "Differs"), (None, GREY, "Not judged")):
        if entries := [row for row in rows if row["agrees"] is agrees]:
            errors = [2 * row["mc_se"] for row in entries]
            published, ours = column(entries, "published"), column(entries, "estimate")
            axes.errorbar(published, ours, errors, fmt=".", color=colour, elinewidth=0.5, label=name)
    axes.axline((rows[0]["published"],) * 2, slope=1, color=GREY, linewidth=0.8, label="Equal")
    trial = "" if report["as_specified"] else ", on this trial run alone"
    verdict = f": {report['verdict']}{trial}" if report["verdict"] else ""
    label(axes, report["experiment"] + verdict, "Published", f"Ours {BARS}")
    legend(axes)
    return axes
