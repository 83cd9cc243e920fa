"""What the commands return. A result holds plain values, so it can be pickled, and builds its frames on request."""

from __future__ import annotations

import base64
import html
import json
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import _native
from ._errors import Error, checked
from ._frames import Library, frame_of, series_of
from ._job import Answer
from ._plot import draw

FilePath = str | os.PathLike[str]

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Result:
    """`report` is what the command line's `--json` prints, `warnings` a list of texts, and `figures` a list of SVG."""

    def __init__(self, answer: Answer, library: Library) -> None:
        self.report: dict[str, Any] = answer["report"]
        self.warnings: list[str] = answer["warnings"]
        self.figures: list[str] = answer["figures"]
        self._text = answer["text"].rstrip("\n")
        self._tables = answer["tables"]
        self._figure = answer["figure"]
        self._library = library

    def __repr__(self) -> str:
        return self._text

    def _repr_html_(self) -> str:
        # In an image, an SVG can neither run a script nor restyle the notebook.
        encoded = [base64.b64encode(figure.encode()).decode() for figure in self.figures]
        images = [f'<img alt="figure" style="max-width:100%" src="data:image/svg+xml;base64,{svg}">' for svg in encoded]
        return f"<div><pre>{html.escape(self._text)}</pre>{''.join(images)}</div>"

    def _frame(self, name: str) -> Any:
        return frame_of(self._tables[name], self._library) if name in self._tables else None


class ResultOnData(Result):
    @property
    def method(self) -> str:
        """The estimator or the test."""
        return self.report["method"]

    @property
    def rows_read(self) -> int:
        """The number of rows passed in."""
        return self.report["rows_read"]

    @property
    def rows_used(self) -> int:
        """The number of rows used. `report["dropped"]` says why others were not."""
        return self.report["rows_used"]

    @property
    def bandwidths(self) -> dict[str, float]:
        """Each smoothing variable's bandwidth, in its own units. Only the papers' procedures have any."""
        return self.report["bandwidths"]


class Fit(ResultOnData):
    """The result of `varcoef.fit`."""

    def __init__(self, answer: Answer, library: Library, index: Any) -> None:
        super().__init__(answer, library)
        self._plot = answer["fit_plot"]
        self._typeset = answer["typeset"]
        self._index = index

    def tidy(self) -> Any:
        """A frame of what the summary prints: each curve's average, points, change and slope, and the constants.

        `name` is unique, as in `x[average]`. `kind` says which of those a row is.
        """
        return self._frame("estimates")

    def to_latex(self, path: FilePath | None = None) -> str:
        """Those estimates as a table, which needs the package booktabs. It is also written to any `path`."""
        return self._table("latex", path)

    def to_markdown(self, path: FilePath | None = None) -> str:
        """The same table in Markdown."""
        return self._table("markdown", path)

    @property
    def coefficients(self) -> Any:
        """The constant coefficients: `term`, `estimate`, `standard_error`, `lower`, `upper` and `p_value`."""
        return self._frame("coefficients")

    @property
    def curves(self) -> Any:
        """A frame with a row for each point `at` of each `term`'s curve.

        `lower` and `upper` hold at that point. `band_lower` and `band_upper` hold along the whole curve at once.
        """
        return self._frame("curves")

    @property
    def derivatives(self) -> Any:
        """A frame like `curves`, of each curve's derivative with respect to the variable that it runs `along`."""
        return self._frame("derivatives")

    @property
    def differences(self) -> Any:
        """A frame of each curve's change between two points, with its interval."""
        return self._frame("differences")

    @property
    def fitted(self) -> Any:
        """A fitted value for each row passed in, missing where the row was not used."""
        return self._by_row("fitted")

    @property
    def residuals(self) -> Any:
        """A residual for each row passed in, missing where the row was not used."""
        return self._by_row("residual")

    def plot(self, terms: str | Iterable[str] | None = None, *, ax: Axes | Sequence[Axes] | None = None) -> Any:
        """Draws a panel for each curve, and one for the constant coefficients. `terms` chooses among them.

        Controls, and the own effect of `z`, which is "intercept", are drawn only if `terms` names them.
        Returns the matplotlib axes, in a list if there are several. `ax` gives axes to draw on, one for each panel.
        """
        chosen = [terms] if isinstance(terms, str) else [] if terms is None else list(terms)
        return draw(json.loads(checked(lambda: _native.fit_figure(self._plot, chosen))), ax)

    def _table(self, kind: str, path: FilePath | None) -> str:
        if path is not None:
            Path(path).write_text(self._typeset[kind], encoding="utf-8")
        return self._typeset[kind]

    def _by_row(self, name: str) -> Any:
        return series_of(name, self._tables["rows"][name], self._library, self._index)


class Test(ResultOnData):
    """The result of `varcoef.test`."""

    # pytest would collect it from any test module that imports it.
    __test__ = False

    @property
    def p_value(self) -> float:
        """The bootstrap p-value."""
        return self.report["p_value"]

    @property
    def statistic(self) -> float:
        """The test statistic on the data."""
        return self.report["statistic"]

    @property
    def null(self) -> str:
        """The null hypothesis, in words."""
        return self.report["null"]

    @property
    def alternative(self) -> str:
        """The alternative, in words."""
        return self.report["alternative"]

    @property
    def draws(self) -> Any:
        """A frame with the `statistic` of each bootstrap draw."""
        return self._frame("draws")

    def tidy(self) -> Any:
        """A frame of one row: the `null`, the `statistic` and the `p_value`."""
        kinds = {"null": "text", "statistic": "numbers", "p_value": "numbers"}
        return frame_of({name: (kind, [self.report[name]]) for name, kind in kinds.items()}, self._library)

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draws the statistic among its bootstrap draws, and returns the matplotlib axes."""
        return draw(self._figure, ax)


class Calibration(ResultOnData):
    """The result of `varcoef.calibrate`. What belongs to a test is None for an estimator, and the reverse."""

    @property
    def verdict(self) -> str:
        """Whether the size or the coverage holds. It is `unclear` where the samples are too few to tell."""
        return self.report["verdict"]

    @property
    def size(self) -> float | None:
        """A test's rejection rate under the null."""
        return self.report.get("size")

    @property
    def size_se(self) -> float | None:
        """The Monte Carlo standard error of `size`."""
        return self.report.get("size_se")

    @property
    def placebos(self) -> dict[str, Any] | None:
        """A test's rejection `rate` where `z` cannot matter, with `rate_se` and their `count`. None if none apply."""
        return self.report.get("placebos")

    @property
    def power(self) -> Any:
        """A frame of a test's `power` at each `departure` from the null."""
        return self._frame("power")

    @property
    def coverage(self) -> Any:
        """A frame of an estimator's `coverage`, with a row for each term."""
        return self._frame("coverage")

    @property
    def pointwise(self) -> Any:
        """A frame of an estimator's `coverage` at each point of each curve."""
        return self._frame("pointwise")

    def plot(self, *, ax: Axes | None = None) -> Any:
        """Draws the power curve or the coverage. Returns the matplotlib axes, in a list if there are several."""
        return draw(self._figure, ax)


class Replication(Result):
    """The result of `varcoef.replicate`."""

    def __init__(self, answer: Answer, library: Library) -> None:
        super().__init__(answer, library)
        self._own_figures = answer["own_figures"]

    @property
    def latex(self) -> str:
        """The table, for a paper."""
        return self.report["latex"]

    @property
    def summary(self) -> Any:
        """A frame with a row for each entry of the table: our `estimate`, its `mc_se`, and the `published` value."""
        return self._frame("summary")

    @property
    def beside(self) -> Any:
        """A frame of the further measures that the experiment reports beside its main one."""
        return self._frame("beside")

    @property
    def verdict(self) -> str | None:
        """Whether this run reproduces the published table. None if there is none to compare with."""
        return self.report["verdict"]

    def plot(self, figure: str | None = None, *, ax: Axes | Sequence[Axes] | None = None) -> Any:
        """Draws the experiment's `figure` of this name, and returns the matplotlib axes, several in a list.

        Without a name it draws our entries against the published ones, or else with their errors.
        """
        if figure is not None and figure not in self._own_figures:
            raise Error(f"there is no figure `{figure}`, but {list(self._own_figures) or 'none'}", "figure")
        return draw(self._own_figures.get(figure, self._figure), ax)


class Study(Replication):
    """The result of `varcoef.study`."""

    @property
    def replications(self) -> Any:
        """A frame with a row for each replication of each method: its settings, `outcome.estimate` and so on."""
        return self._frame("replications")

    def plot(self, figure: str | None = None, *, ax: Axes | Sequence[Axes] | None = None) -> Any:
        """Draws the study's `figure` of this name, by default its first. Returns the matplotlib axes."""
        return super().plot(figure or next(iter(self._own_figures), None), ax=ax)
