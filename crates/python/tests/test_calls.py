"""Arguments, refusals and warnings."""

import inspect
import pickle
import re

import numpy
import pytest

import varcoef
from varcoef import _native


@pytest.mark.parametrize("command", ["fit", "test", "calibrate", "simulate", "replicate"])
def test_the_documented_arguments_are_the_command_lines(command):
    function = getattr(varcoef, command)
    parameters = inspect.signature(function).parameters.values()
    keywords = {each.name for each in parameters if each.kind is each.KEYWORD_ONLY}
    assert {name.rstrip("_") for name in keywords} - {"progress", "frame"} == set(_native.arguments_of(command))
    assert keywords <= set(re.findall(r"^(\w+)\n    \S", inspect.getdoc(function), re.MULTILINE))


def test_what_is_not_given_is_left_out(panel, model):
    plain = varcoef.fit("profile", panel, **model)
    assert varcoef.fit("profile", panel, **model, controls=[], balance=False, at=None, set={}).report == plain.report


def test_values_of_every_shape(panel, model):
    model |= {"x": panel.columns[3:4], "z": ("u", "x2")}
    at = [(0, 0.5), (1.0, 0.5)]
    settings = {"kernel": "quartic", "intercept": False}
    fit = varcoef.fit("profile", panel, **model, at=at, bandwidth=numpy.array([2.0, 1 / 3]), set=settings)
    assert fit.curves.point.tolist() == ["0:0.5", "1:0.5"]
    assert varcoef.fit("profile", panel, **model, at=(0, 0.5)).curves.point.unique().tolist() == ["0:0.5"]
    assert fit.bandwidths == {"u": 2, "x2": 1 / 3}
    assert fit.report["tuning"]["kernel"] == "quartic"


def test_a_setting_takes_a_list():
    series = varcoef.simulate("zhang/regression", t=80)
    call = {"y": "y", "x": "x", "z": "z1", "time": "time"}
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
        ({"x": []}, "`x`"),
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


@pytest.mark.parametrize("data", ["file.csv", {"y": [1, 2], "x": [1]}, {"y": 1}, {}, {"y": [], "x": []}])
def test_what_is_no_frame_is_refused(data):
    with pytest.raises(varcoef.Error) as caught:
        varcoef.fit("lsdv", data, y="y", x="x")
    assert "defect" not in str(caught.value)


def test_warnings_point_at_the_caller_and_stay_in_the_result(panel, model):
    with pytest.warns(varcoef.VarcoefWarning) as caught:
        fit = varcoef.fit("lcce", panel, **model, as_published=True)
    assert [str(each.message) for each in caught] == fit.warnings
    assert caught[0].filename == __file__
    assert "a larger `bandwidth`" in " ".join(fit.warnings)


def test_pytest_collects_nothing_of_the_package(python):
    module = "from varcoef import Test, test\ndef test_own(): pass"
    script = f"import pytest; open('test_user.py', 'w').write({module!r}); sys.exit(pytest.main(['-q', '-Werror']))"
    assert "1 passed" in python(script).stdout
