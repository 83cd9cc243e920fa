"""Draws the description of a figure with matplotlib, which is imported only when a plot is asked for.

Rust has chosen every panel, limit, tick and layer: see `figure/mod.rs` in the crate `report`.
"""

import textwrap
from typing import Any

from ._errors import Error

Description = dict[str, Any]

# The description's lengths are for print, and a screen's figure is larger.
DOTS_PER_INCH = 220
POINTS_PER_DOT = 72 / DOTS_PER_INCH
LEGEND_INCHES = 0.5
CHARACTERS_PER_INCH = 11
MARKERS = "os^Dv><"


def draw(figure: Description, ax: Any) -> Any:
    """Draws on the caller's axes, or on a new figure. Gives the axes, in a list if there are several."""
    panels = _new_axes(figure) if ax is None else _given_axes(ax, len(figure["panels"]))
    for axes, panel in zip(panels, figure["panels"], strict=True):
        _draw_panel(axes, panel)
    groups = [(group["title"], entry) for group in figure["legend"] for entry in group["entries"]]
    entries = [entry for _, entry in groups]
    handles = [tuple(_artist(style, [0], [0]) for style in entry["styles"]) for entry in entries]
    labels = [_literal(f"{title}: {entry['label']}" if title else entry["label"]) for title, entry in groups]
    page = panels[0].figure
    if ax is None and len(panels) > 1:
        page.supylabel(_literal(figure["y_label"]), fontsize="medium")
    else:
        for axes in panels:
            axes.set_ylabel(_literal(figure["y_label"]))
    if ax is None:
        # Below the panels the legend hides no curve, but only a figure of our own has room there.
        note = textwrap.fill(_literal(figure["note"]), int(1.3 * CHARACTERS_PER_INCH * page.get_figwidth()))
        style = {"fontsize": "small", "title_fontsize": "small", "frameon": False}
        page.legend(
            handles, labels, loc="outside lower center", ncols=max(3, 2 * figure["columns"]), title=note, **style
        )
    elif entries:
        panels[0].legend(handles, labels, fontsize="small", framealpha=0.7)
    return panels[0] if len(panels) == 1 else panels


def _given_axes(ax: Any, count: int) -> list[Any]:
    given = list(getattr(ax, "flat", ax)) if hasattr(ax, "__iter__") else [ax]
    if len(given) != count:
        raise Error(f"the plot has {count} panel(s), so `ax` needs as many axes, not {len(given)}", "ax")
    return given


def _new_axes(figure: Description) -> list[Any]:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("plot() needs matplotlib: pip install matplotlib") from error
    rows, columns = figure["rows"], figure["columns"]
    size = (figure["width"] / DOTS_PER_INCH, rows * figure["panel_height"] / DOTS_PER_INCH + LEGEND_INCHES)
    page = pyplot.figure(figsize=size, layout="constrained")
    return [page.add_subplot(rows, columns, panel["cell"] + 1) for panel in figure["panels"]]


def _draw_panel(axes: Any, panel: Description) -> None:
    for order, layer in enumerate(panel["layers"]):
        artist = _artist(layer, layer["x"], layer["y"])
        artist.set_zorder(1 + order / len(panel["layers"]))
        (axes.add_patch if layer["shape"] == "area" else axes.add_line)(artist)
    for name, axis in (("x", axes.xaxis), ("y", axes.yaxis)):
        ticks = panel[name]["ticks"]
        axis.set_ticks([tick["at"] for tick in ticks], [_literal(tick["label"]) for tick in ticks])
    axes.set(xlim=panel["x"]["limits"], ylim=panel["y"]["limits"], xlabel=_literal(panel["x_label"]))
    width = int(CHARACTERS_PER_INCH * axes.figure.get_figwidth() * axes.get_position().width * 1.2)
    lines = [textwrap.fill(_literal(line), max(width, 20)) for line in (panel["title"], panel["subtitle"]) if line]
    axes.set_title("\n".join(lines), fontsize="medium")


def _artist(style: Description, x: list[float], y: list[float]) -> Any:
    from matplotlib.lines import Line2D
    from matplotlib.patches import Polygon

    paint = {"color": style["colour"], "alpha": style["opacity"]}
    width = style["width"] * POINTS_PER_DOT
    if style["shape"] == "area":
        return Polygon(list(zip(x, y, strict=True)), linewidth=0, **paint)
    if style["shape"] == "line":
        # matplotlib measures dashes in line widths.
        dashes: Any = (0, tuple(length / style["width"] for length in style["dashes"])) if style["dashes"] else "-"
        return Line2D(x, y, linewidth=width, linestyle=dashes, solid_capstyle="butt", **paint)
    filling = style["colour"] if style["shape"] == "dots" else "none"
    marker = MARKERS[style["marker"] % len(MARKERS)]
    return Line2D(x, y, linestyle="none", marker=marker, markersize=width, markerfacecolor=filling, **paint)


def _literal(text: str) -> str:
    """matplotlib would read what lies between two dollar signs as mathematics."""
    return text.replace("$", r"\$")
