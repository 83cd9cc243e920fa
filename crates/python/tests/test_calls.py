"""Arguments, refusals and warnings."""

import inspect
import pickle
import re
from datetime import date

import numpy
import pandas
import pytest

import varcoef
from varcoef import _native


@pytest.mark.parametrize("command", ["fit", "test", "calibrate", "simulate", "replicate"])
def test_the_documented_arguments_are_the_command_lines(command):
    function = getattr(varcoef, command)
    parameters = inspect.signature(function).parameters.values()
    keywords = {each.name for each in parameters if each.kind is each.KEYWORD_ONLY}
    own = {"progress", "frame"} | (set() if command == "replicate" else {"data"})
    named = set(_native.arguments_of(command)) - {"process", "experiment"}
    assert {name.rstrip("_") for name in keywords} - own == named
    assert keywords <= set(re.findall(r"^(\w+)\n    \S", inspect.getdoc(function), re.MULTILINE))


def test_what_is_not_given_is_left_out(panel, model):
    plain = varcoef.fit("profile", panel, **model)
    assert varcoef.fit("profile", panel, **model, controls=[], balance=False, at=None, set={}).report == plain.report


def test_the_method_may_be_left_out(panel, model):
    named = varcoef.fit("profile", panel, **model).report
    assert varcoef.fit(panel, **model).report == varcoef.fit(data=panel, **model).report == named
    assert varcoef.fit(panel, method="lccep", **model).method == "lccep"
    assert varcoef.fit("lccep", data=panel, **model).method == "lccep"
    assert varcoef.fit(panel, **model | {"z": None}).method == "lsdv"
    assert set(varcoef.fit(panel, **model | {"x": None}).curves.term) == {"(intercept)"}
    assert "x1 is linear in u" in varcoef.test(panel, **model, linear="x1", draws=19).null
    with pytest.raises(varcoef.Error, match="`as_published` needs the name"):
        varcoef.test(panel, **model, as_published=True)
    with pytest.raises(varcoef.Error, match="need their names"):
        varcoef.fit(panel, "profile", **model)


def test_z_may_be_a_date():
    series = varcoef.simulate("zhang/regression", t=80, frame="pandas")
    series["day"] = pandas.date_range("2000-01-01", periods=80, freq="MS")
    curves = varcoef.fit(series, y="y", x="x", z="day", time="day", at=[date(2001, 7, 1), "2003-01"]).curves
    assert list(zip(curves["at"], curves.period, strict=True))[:2] == [(2001.5, "2001-07"), (2003, "2003-01")]


def test_values_of_every_shape(panel, model):
    model |= {"x": panel.columns[3:4], "z": ("u", "x2")}
    at = [(0, 0.5), (1.0, 0.5)]
    settings = {"kernel": "quartic"}
    bandwidth = numpy.array([2.0, 1 / 3])
    fit = varcoef.fit("profile", panel, **model, at=at, bandwidth=bandwidth, set=settings, as_published=True)
    assert fit.curves.point.tolist() == ["0:0.5", "1:0.5"]
    assert varcoef.fit("profile", panel, **model, at=(0, 0.5)).curves.point.unique().tolist() == ["0:0.5"]
    assert set(varcoef.fit(panel, **model, set={"intercept": False}).curves.term) == {"x1"}
    assert fit.bandwidths == {"u": 2, "x2": 1 / 3}
    assert fit.report["tuning"]["kernel"] == "quartic"


def test_a_setting_takes_a_list():
    series = varcoef.simulate("zhang/regression", t=80)
    call = {"y": "y", "x": "x", "z": "z1", "time": "time", "as_published": True}
    listed = varcoef.fit("local-linear", series, **call, set={"candidates": [2, 3], "c0": "cv"})
    each = [varcoef.fit("local-linear", series, **call, set={"c0": c0}).bandwidths for c0 in (2, 3)]
    assert listed.bandwidths in each


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"x": "incom"}, "income"),
        ({"x": ["x1", "lg(x2)"]}, "`lg(x2)` in `x`: unknown function"),
        ({"z": None}, "`z`"),
        ({"bandwith": None}, "bandwidth"),
        ({"seed": -1}, "`seed`"),
        ({"threads": 0}, "`threads`"),
        ({"from_": "soon"}, "`from_"),
        ({"weights": numpy.ones(240)}, "`weights` takes one column's name"),
        ({"x": [], "no_intercept": True}, "`x`"),
        ({"y": True}, "`y`"),
    ],
)
def test_errors_name_arguments_and_no_flags(panel, model, change, words):
    with pytest.raises(varcoef.Error) as caught:
        varcoef.fit("profile", panel.assign(income=1.0), **model | change)
    assert words in str(caught.value)
    assert not re.search("--[a-z]", str(caught.value))
    assert caught.value.__context__ is None


def test_an_error_names_its_row_and_can_be_pickled(panel, model):
    panel["x1"] = panel.x1.astype(object)
    panel.loc[17, "x1"] = "1.2.3"
    with pytest.raises(ValueError, match=r"row 17\b") as caught:
        varcoef.fit("profile", panel, **model)
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (type(copy), str(copy), copy.column, copy.row) == (varcoef.Error, str(caught.value), "x1", 17)
    assert copy.code == "bad_data"


@pytest.mark.parametrize("data", ["file.csv", {"y": [1, 2], "x": [1]}, {"y": 1}, {}, {"y": [], "x": []}])
def test_what_is_no_frame_is_refused(data):
    with pytest.raises(varcoef.Error) as caught:
        varcoef.fit("lsdv", data, y="y", x="x")
    assert "defect" not in str(caught.value)


def test_warnings_point_at_the_caller_and_stay_in_the_result(panel, model):
    with pytest.warns(varcoef.VarcoefWarning) as caught:
        fit = varcoef.fit("lcce", panel, **model, as_published=True)
    assert [str(each.message) for each in caught] == fit.warnings
    assert [each.message.code for each in caught] == fit.report["warning_codes"]
    assert caught[0].filename == __file__
    assert "a larger `bandwidth`" in " ".join(fit.warnings)


def test_dashes_in_a_columns_name_are_no_flag(panel, model):
    fit = varcoef.fit("lsdv", panel.rename(columns={"x1": "a --b"}), **model | {"x": "a --b", "z": None})
    assert "a --b" in str(fit)


def test_pytest_collects_nothing_of_the_package(python):
    module = "from varcoef import Test, test\ndef test_own(): pass"
    script = f"import pytest; open('test_user.py', 'w').write({module!r}); sys.exit(pytest.main(['-q', '-Werror']))"
    assert "1 passed" in python(script).stdout
