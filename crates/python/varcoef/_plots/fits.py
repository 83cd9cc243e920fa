"""A fit's curves and constant coefficients."""

import math
from collections.abc import Iterable
from typing import Any

from .._errors import Error
from .._frames import Table
from .canvas import (
    BLUE,
    GREY,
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

# Lines between fewer points than this would suggest a shape that was not estimated.
FEWEST_POINTS_OF_A_LINE = 8
HISTOGRAM_HEIGHT = 0.12
PERIOD_TICKS = 5
# The terms that are no regressor's coefficient.
OWN_EFFECTS = ("(intercept)", "(trend)")


def of_fit(report: Report, tables: dict[str, Table], terms: str | Iterable[str] | None, ax: Any) -> Any:
    points = rows_of(tables["curves"])
    constants = rows_of(tables["coefficients"])
    # A constant intercept is in other units than the slopes, and would dwarf them.
    has_constant_intercept = "(intercept)" in column(constants, "term") and len(points + constants) > 1
    hidden = report["controls"] + ["(intercept)"] * has_constant_intercept
    chosen = _chosen(terms, column(points + constants, "term"), hidden)
    curves = grouped([row for term in chosen for row in points if row["term"] == term], "term", "along")
    constants = [row for term in chosen for row in constants if row["term"] == term]
    panels = axes_for(len(curves) + bool(constants), ax)
    for axes, rows in zip(panels, curves.values(), strict=False):
        _draw_panel(axes, rows, report)
    if constants:
        _draw_constants(panels[-1], constants, report)
    if curves:
        legend(panels[0], is_below=ax is None)
    return one_or_all(panels)


def _chosen(terms: str | Iterable[str] | None, estimated: list[str], hidden: list[str]) -> list[str]:
    known = list(dict.fromkeys(estimated))
    if terms is None:
        return [term for term in known if term not in hidden] or known
    chosen = [terms] if isinstance(terms, str) else list(dict.fromkeys(terms))
    if not chosen or any(term not in known for term in chosen):
        raise Error(f"`terms` takes some of {known}, not {chosen}", "terms")
    return chosen


def _draw_panel(axes: Any, rows: list[Row], report: Report) -> None:
    term, along = rows[0]["term"], rows[0]["along"]
    rows = sorted(rows, key=lambda row: row["at"])
    units = list(grouped(rows, "unit").values())
    held = _held_values(rows, report)
    is_line = len(units[0]) >= FEWEST_POINTS_OF_A_LINE and held is not None
    axes.axhline(0, color=GREY, linewidth=0.8)
    if len(units) > 1:
        _draw_units(axes, units, is_line)
    elif is_line:
        _draw_curve(axes, rows, percent(report["confidence"]))
    else:
        _draw_points(axes, rows, percent(report["confidence"]))
    if held is None:
        for row in units[0]:
            _annotate_point(axes, row)
    _draw_distribution(axes, along, report)
    has_periods = _label_periods(axes, units[0])
    x = (report["time"] or along) if has_periods else along + (held or "")
    title = term if term in OWN_EFFECTS else f"Coefficient on {term}"
    label(axes, title, x, f"Effect on {report['response']}")


def _draw_curve(axes: Any, rows: list[Row], confidence: str) -> None:
    at = column(rows, "at")
    axes.plot(at, column(rows, "estimate"), color=BLUE, label="Estimate")
    for prefix, opacity, name in (("", 0.25, "at each point"), ("band_", 0.13, "along the whole curve")):
        lower, upper = column(rows, f"{prefix}lower"), column(rows, f"{prefix}upper")
        if any(map(math.isfinite, lower)):
            axes.fill_between(at, lower, upper, color=BLUE, alpha=opacity, linewidth=0, label=f"{confidence} {name}")


def _draw_points(axes: Any, rows: list[Row], confidence: str) -> None:
    at = column(rows, "at")
    axes.plot(at, column(rows, "estimate"), "o", color=BLUE, label="Estimate")
    for prefix, width, name in (("", 5, "at each point"), ("band_", 1, "along the whole curve")):
        lower, upper = column(rows, f"{prefix}lower"), column(rows, f"{prefix}upper")
        if any(map(math.isfinite, lower)):
            axes.vlines(at, lower, upper, color=BLUE, alpha=0.45, linewidth=width, label=f"{confidence} {name}")


def _draw_units(axes: Any, units: list[list[Row]], is_line: bool) -> None:
    for rows in units:
        style = "-" if is_line else "."
        (line,) = axes.plot(column(rows, "at"), column(rows, "estimate"), style, color=BLUE, alpha=0.4, linewidth=0.8)
    line.set_label(f"Each of {len(units)} units, without intervals")


def _annotate_point(axes: Any, row: Row) -> None:
    text = ", ".join(f"{float(value):.3g}" for value in row["point"].split(":"))
    place = (row["at"], row["estimate"])
    axes.annotate(f"({text})", place, xytext=(5, 4), textcoords="offset points", fontsize="small")


def _held_values(rows: list[Row], report: Report) -> str | None:
    """Where the other smoothing variables are held, in words. None if they move too."""
    if "point" not in rows[0]:
        return ""
    coordinates = list(zip(*(row["point"].split(":") for row in rows), strict=True))
    names = column(report["distributions"], "variable")
    if len(names) != len(coordinates):
        return None
    others = {name: set(values) for name, values in zip(names, coordinates, strict=True) if name != rows[0]["along"]}
    if any(len(values) > 1 for values in others.values()):
        return None
    return ", with " + " and ".join(f"{name} at {float(values.pop()):.4g}" for name, values in others.items())


def _draw_distribution(axes: Any, along: str, report: Report) -> None:
    """A histogram of the rows, in a strip of its own below the curve."""
    found = next((each for each in report["distributions"] if each["variable"] == along), None)
    if found is None or not any(found["rows"]):
        return
    bottom, top = axes.get_ylim()
    heights = [HISTOGRAM_HEIGHT * count / max(found["rows"]) for count in found["rows"]]
    axes.fill_between(
        found["edges"],
        [*heights, heights[-1]],
        step="post",
        transform=axes.get_xaxis_transform(),
        color=GREY,
        alpha=0.35,
        linewidth=0,
        label="Where the rows lie",
    )
    axes.set_ylim(top - (top - bottom) / (1 - HISTOGRAM_HEIGHT), top)


def _label_periods(axes: Any, rows: list[Row]) -> bool:
    dated = [row for row in rows if row["period"] is not None]
    if not dated:
        return False
    ticks = dated[:: math.ceil(len(dated) / PERIOD_TICKS)]
    axes.set_xticks(column(ticks, "at"), [literal(row["period"]) for row in ticks])
    return True


def _draw_constants(axes: Any, rows: list[Row], report: Report) -> None:
    places = range(len(rows))
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.hlines(places, column(rows, "lower"), column(rows, "upper"), color=BLUE)
    axes.plot(column(rows, "estimate"), places, "o", color=BLUE)
    axes.set_yticks(places, [literal(row["term"]) for row in rows])
    axes.set_ylim(len(rows) - 0.5, -0.5)
    title = f"Constant coefficients, with {percent(report['confidence'])} intervals"
    label(axes, title, f"Effect on {report['response']}", "")
