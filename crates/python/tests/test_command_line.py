"""The package gives the command line's numbers."""

import io
import re

import pandas
import pyarrow.csv
import pytest

import varcoef

pytestmark = pytest.mark.filterwarnings("ignore::varcoef.VarcoefWarning")

PANEL = {"y": "y", "x": "x1,x2", "unit": "unit", "time": "time"}
VARYING = PANEL | {"z": "u"}
SERIES = {"y": "y", "x": "x", "z": "z1", "time": "time"}
ESTIMATORS = {
    **dict.fromkeys(["ccep", "ccemg", "lsdv", "sieve"], PANEL),
    **dict.fromkeys(["lcce", "lccep", "profile"], VARYING),
    "spline": VARYING | {"factors": 1},
    "local-linear": SERIES,
}
TESTS = {
    **dict.fromkeys(["sieve-joint", "sieve-stability", "sieve-homogeneity", "sieve-two-way"], PANEL | {"x": "x1"}),
    **dict.fromkeys(["cce-constancy", "linearity", "varying", "hausman"], VARYING),
    **dict.fromkeys(["kernel-constancy", "fourier", "glr", "wald"], SERIES),
    "spline-constancy": VARYING | {"factors": 1},
    "relevance": PANEL | {"x": "x1", "z": "u,x2"},
}


def flags(arguments):
    return [f"--{name}={value}" for name, value in arguments.items()]


def without_prose(report):
    """Notes and warnings name arguments in Python and flags on the command line, so only their number is kept."""
    return report | {key: len(report[key]) for key in ("notes", "warnings")}


def read_csv(source):
    return pyarrow.csv.read_csv(source).to_pandas()


@pytest.fixture
def sample(tmp_path):
    """A frame that suits the arguments, and a file of it."""

    def make(arguments):
        is_panel = "unit" in arguments
        data = varcoef.simulate("cfx/test", n=15, t=20) if is_panel else varcoef.simulate("zhang/regression", t=80)
        data.to_csv(tmp_path / "sample.csv", index=False)
        return data, tmp_path / "sample.csv"

    return make


@pytest.mark.parametrize(("command", "methods"), [("fit", ESTIMATORS), ("test", TESTS)])
def test_every_method_is_compared(command_line, command, methods):
    listed = re.search(r"possible values: (.*?)\]", command_line(command, "--help"), re.DOTALL)
    assert set(listed[1].replace(",", " ").split()) == set(methods)


@pytest.mark.parametrize("method", ESTIMATORS)
def test_fits(command_line, sample, method, tmp_path):
    arguments = ESTIMATORS[method]
    data, file = sample(arguments)
    fit = varcoef.fit(method, data, **arguments)
    report = command_line("fit", method, file, *flags(arguments), "--json", "--residuals", tmp_path / "rows.csv")
    assert without_prose(fit.report) == without_prose(report)
    assert dict(zip(fit.coefficients.term, fit.coefficients.estimate, strict=True)) == report["coefficients"]
    estimates = [value for curve in report["curves"] for value in curve["estimate"] if value is not None]
    assert fit.curves.estimate.dropna().tolist() == estimates
    assert estimates or report["coefficients"]
    assert fit.residuals.dropna().tolist() == read_csv(tmp_path / "rows.csv").residual.dropna().tolist()


@pytest.mark.parametrize("method", TESTS)
def test_tests(command_line, sample, method):
    arguments = TESTS[method] | {"draws": 39, "seed": 7}
    data, file = sample(arguments)
    found = varcoef.test(method, data, **arguments)
    report = command_line("test", method, file, *flags(arguments), "--json")
    assert without_prose(found.report) == without_prose(report)
    assert (found.p_value, found.statistic, len(found.draws)) == (report["p_value"], report["statistic"], 39)


def test_calibration_of_a_test(command_line, sample):
    arguments = VARYING | {"draws": 19, "reps": 20, "seed": 3}
    data, file = sample(arguments)
    found = varcoef.calibrate("cce-constancy", data, **arguments)
    report = command_line("calibrate", "cce-constancy", file, *flags(arguments), "--json")
    assert without_prose(found.report) == without_prose(report)
    assert found.power.to_dict("records") == report["power"]
    assert (found.size, found.coverage) == (report["size"], None)
    assert found.placebos == report["placebos"]
    assert found.placebos["count"] == 20


def test_calibration_of_an_estimator(command_line, sample):
    arguments = PANEL | {"reps": 20}
    data, file = sample(arguments)
    found = varcoef.calibrate("lsdv", data, **arguments)
    report = command_line("calibrate", "lsdv", file, *flags(arguments), "--json")
    assert without_prose(found.report) == without_prose(report)
    assert found.coverage.coverage.tolist() == [term["coverage"] for term in report["terms"]]
    assert found.size is None


def test_simulate(command_line):
    printed = command_line("simulate", "cfx/test", "--n=5", "--t=4", "--seed=0", "--set=delta=0.3", "--reps=2")
    found = varcoef.simulate("cfx/test", n=5, t=4.0, seed=0, delta=0.3, reps=2)
    pandas.testing.assert_frame_equal(found, read_csv(io.BytesIO(printed.encode())), check_exact=True)


def test_replicate(command_line, tmp_path):
    printed = command_line("replicate", "cfx/table3", "--reps=8", "--only=n=50,t=6,t=12", "--out", tmp_path)
    found = varcoef.replicate("cfx/table3", reps=8, only={"n": 50, "t": [6, 12]})
    stored = read_csv(tmp_path / "cfx/table3/summary.csv")
    assert found.summary.estimate.tolist() == stored.estimate.tolist()
    assert found.summary.published.tolist() == stored.published.tolist()
    assert str(found).strip() in printed
    assert f": {found.verdict} (" in printed


def test_a_result_prints_as_the_command_does(command_line, sample):
    data, file = sample(PANEL)
    printed = command_line("fit", "lsdv", file, *flags(PANEL))
    found = varcoef.fit("lsdv", data, **PANEL)
    assert repr(found) == str(found) == printed.rstrip().replace("--as-published", "`as_published`")
