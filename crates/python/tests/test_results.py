"""Pickles, notebooks and plots."""

import base64
import pickle
import re

import pandas
import pytest
from matplotlib import pyplot

import varcoef

pytestmark = pytest.mark.filterwarnings("ignore::varcoef.VarcoefWarning")

CALLS = {
    "curves": lambda data, model: varcoef.fit("lccep", data, **model),
    "by unit": lambda data, model: varcoef.fit("lcce", varcoef.simulate("cfx/test", n=8, t=30), **model),
    "constants": lambda data, model: varcoef.fit("lsdv", data, **model | {"z": None}),
    "over time": lambda data, model: varcoef.fit("sieve", data, **model | {"z": None}),
    "two z": lambda data, model: varcoef.fit("profile", data, **model | {"x": "x1", "z": ["u", "x2"]}),
    "test": lambda data, model: varcoef.test("varying", data, **model, draws=19),
    "power": lambda data, model: varcoef.calibrate("cce-constancy", data, **model, draws=19, reps=20),
    "coverage": lambda data, model: varcoef.calibrate("lccep", data, **model, reps=20),
    "constants' coverage": lambda data, model: varcoef.calibrate("lsdv", data, **model | {"z": None}, reps=20),
    "replication": lambda data, model: varcoef.replicate("cfx/table3", reps=4, only="n=50,t=6"),
}


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    pyplot.close("all")


@pytest.mark.parametrize("call", CALLS)
def test_a_pickled_result_prints_and_plots(panel, model, call):
    result = CALLS[call](panel, model)
    copy = pickle.loads(pickle.dumps(result))
    assert (copy.report, str(copy), copy._repr_html_()) == (result.report, str(result), result._repr_html_())
    copy.plot()
    assert all(axes.has_data() and axes.get_title() for axes in pyplot.gcf().axes)
    assert pyplot.gcf().axes


def test_a_plot_shows_the_curve_and_no_control(panel, model):
    fit = varcoef.fit("profile", panel, **model | {"x": "x1"}, controls="x2")
    slope, intercept = fit.plot(["x1", "intercept"])
    assert (slope.get_title(), intercept.get_title()) == ("x1", "Own effect of u\nless its mean")
    assert list(slope.lines[-1].get_ydata()) == fit.curves.query("term == 'x1'").estimate.tolist()
    legend = [text.get_text() for text in slope.figure.legends[0].texts]
    assert legend == ["Estimate", "95% pointwise", "95% whole curve", "Linear interaction", "Observations"]
    assert len(slope.patches) == 3


def test_a_plot_has_the_ticks_of_the_command_lines_figure():
    series = varcoef.simulate("zhang/regression", t=80, frame="pandas")
    series["day"] = pandas.date_range("2000-01-01", periods=80, freq="QS")
    fit = varcoef.fit(series, y="y", x="x", z="day", time="day")
    shown = [line.replace("\N{MINUS SIGN}", "-") for line in fit.figures[0].splitlines() if not line.startswith("<")]
    panel = fit.plot()
    axes = [panel.xaxis, panel.yaxis]
    ticks = [[text.get_text() for text in axis.get_ticklabels()] for axis in axes]
    assert all(" ".join(labels) in " ".join(shown) for labels in ticks)
    assert ticks[0][:3] == ["2000", "2005", "2010"]


def test_a_plot_goes_on_the_callers_axes(panel, model):
    fit = varcoef.fit("profile", panel, **model)
    _, axes = pyplot.subplots()
    assert fit.plot("x2", ax=axes) is axes
    with pytest.raises(varcoef.Error, match="2 panel"):
        fit.plot(ax=axes)
    with pytest.raises(varcoef.Error, match="x1"):
        fit.plot("x3")


def test_a_notebook_gets_the_table_escaped_and_the_figure(panel, model):
    fit = varcoef.fit("profile", panel.rename(columns={"y": "<b>y"}), **model | {"y": "<b>y"})
    page = fit._repr_html_()
    assert "&lt;b&gt;y" in page
    assert "<b>" not in page
    assert b"<svg" in base64.b64decode(re.search(r'base64,(.*?)"', page)[1])


def test_a_formula_stands_for_the_columns(panel):
    by_columns = varcoef.fit(panel, y="y", x="x1", z="u", effects=["unit", "time"], controls=["x2", "time*x2"])
    by_formula = varcoef.fit("y ~ x1 | unit + time", panel, z="u", controls="x2 + I(time*x2)")
    assert by_formula.report == by_columns.report
    assert varcoef.test("varying", "y ~ x1 | unit", panel, z="u", draws=19).report["effects"] == ["unit"]
    with pytest.raises(varcoef.Error, match="instrumental"):
        varcoef.fit("y ~ x1 | unit | x2 ~ u", panel)


def test_the_tidy_frame_and_the_table_are_the_command_lines(panel, command_line, tmp_path):
    panel.to_csv(tmp_path / "panel.csv", index=False)
    flags = ["--formula", "y ~ x1 | unit", "--z", "u", "--at=-1,1", "--labels", "x1=R&D"]
    report = command_line("fit", tmp_path / "panel.csv", *flags, "--table", tmp_path / "expected.tex", "--json")
    fit = varcoef.fit("y ~ x1 | unit", panel, z="u", at=[-1, 1], labels={"x1": "R&D"})
    rows = fit.tidy()
    assert list(rows["name"][:3]) == ["x1[average]", "x1[u = -1]", "x1[u = 1]"]
    assert list(rows["p_value"]) == pytest.approx([row["p_value"] for row in report["estimates"]])
    assert fit.to_latex(tmp_path / "found.tex") == (tmp_path / "expected.tex").read_text(encoding="utf-8")
    assert (tmp_path / "found.tex").read_text(encoding="utf-8") == fit.to_latex()
    assert fit.plot().get_ylabel() == "Effect of R&D on y"
    assert len(fit.plot(["x1", "intercept"])) == 2
