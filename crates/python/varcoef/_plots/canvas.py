"""What the plots share: axes, colours, and tables as rows."""

import math
import textwrap
from typing import Any

from .._errors import Error
from .._frames import Table, with_nan

Report = dict[str, Any]
Row = dict[str, Any]

BLUE = "#1f5fa8"
RED = "#c0392b"
GREY = "#777777"
PANEL_WIDTH, PANEL_HEIGHT = 5.2, 3.9
PANELS_ACROSS = 3
LABEL_WIDTH = 58


def axes_for(panels: int, ax: Any) -> list[Any]:
    """The caller's axes, or those of a new figure."""
    if ax is not None:
        given = list(getattr(ax, "flat", ax)) if hasattr(ax, "__iter__") else [ax]
        if len(given) != panels:
            raise Error(f"the plot has {panels} panel(s), so `ax` needs as many axes, not {len(given)}", "ax")
        return given
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("plot() needs matplotlib: pip install matplotlib") from error
    down = math.ceil(panels / PANELS_ACROSS)
    across = math.ceil(panels / down)
    figure = pyplot.figure(figsize=(PANEL_WIDTH * across, PANEL_HEIGHT * down), layout="constrained")
    return [figure.add_subplot(down, across, panel + 1) for panel in range(panels)]


def one_or_all(axes: list[Any]) -> Any:
    return axes[0] if len(axes) == 1 else axes


def label(axes: Any, title: str, x: str, y: str) -> None:
    axes.set_title(_wrapped(title), fontsize="medium")
    axes.set_xlabel(_wrapped(x))
    axes.set_ylabel(_wrapped(y))


def legend(axes: Any, is_below: bool = False) -> None:
    """Below the panels it hides no curve, but only a figure of our own has room there."""
    if is_below:
        entries = axes.get_legend_handles_labels()
        axes.figure.legend(*entries, loc="outside lower center", ncols=2, fontsize="small", frameon=False)
    else:
        axes.legend(fontsize="small", framealpha=0.7)


def literal(text: str) -> str:
    """matplotlib would read what lies between two dollar signs as mathematics."""
    return text.replace("$", r"\$")


def percent(share: float) -> str:
    return f"{100 * share:g}%"


def rows_of(table: Table) -> list[Row]:
    """A missing number is NaN, which matplotlib leaves as a gap."""
    columns = [with_nan(values) if kind == "numbers" else values for kind, values in table.values()]
    return [dict(zip(table, row, strict=True)) for row in zip(*columns, strict=True)]


def column(rows: list[Row], name: str) -> list[Any]:
    return [row[name] for row in rows]


def grouped(rows: list[Row], *names: str) -> dict[tuple[Any, ...], list[Row]]:
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[name] for name in names), []).append(row)
    return groups


def _wrapped(text: str) -> str:
    return "\n".join(textwrap.fill(line, LABEL_WIDTH) for line in literal(text).splitlines())
