"""Frames of each library and type are read alike."""

import math
from datetime import date, datetime
from decimal import Decimal

import numpy
import pandas
import polars
import pyarrow
import pytest

import varcoef

LSDV = {"y": "y", "x": ["x1", "x2"], "unit": "unit", "time": "time"}
LIBRARIES = {
    "pandas": lambda frame: frame,
    "nullable": lambda frame: frame.convert_dtypes(),
    "pandas on arrow": lambda frame: pyarrow.table(frame).to_pandas(types_mapper=pandas.ArrowDtype),
    "objects": lambda frame: frame.astype(object),
    "polars": polars.from_pandas,
    "lazy": lambda frame: polars.from_pandas(frame).lazy(),
    "arrow": pyarrow.table,
    "chunked": lambda frame: pyarrow.concat_tables([pyarrow.table(frame)[:50], pyarrow.table(frame)[50:]]),
    "sliced": lambda frame: pyarrow.table(frame.iloc[[0, *frame.index]]).combine_chunks().to_batches()[0][1:],
    "lists": lambda frame: {name: list(values) for name, values in frame.items()},
    "arrays": lambda frame: {name: values.to_numpy() for name, values in frame.items()},
}
TYPED = ["pandas", "pandas on arrow", "polars", "arrow", "chunked"]


def report(data, **changes):
    return varcoef.fit("lsdv", data, **LSDV | changes).report


@pytest.mark.parametrize("library", LIBRARIES)
def test_libraries_agree_and_missing_values_stay_missing(panel, library):
    panel["unit"] = "firm " + panel.unit.astype(str)
    panel["time"] = pandas.to_datetime({"year": 2003, "month": panel.time, "day": 1})
    panel["count"] = (panel.index % 5).astype("Int64")
    panel["flag"] = (panel.u > 0).astype("boolean")
    panel["kind"] = pandas.Categorical(numpy.array(["a", "b", "c"])[panel.index % 7 % 3])
    holes = ["y", "unit", "time", "count", "flag", "kind"]
    for row, name in enumerate(holes):
        panel.loc[13 * row + 1, name] = None
    x = ["x1", "count", "flag", "kind"]
    found = report(LIBRARIES[library](panel), x=x)
    assert found["rows_used"] == len(panel) - len(holes)
    assert found["coefficients"] == report(panel.dropna(), x=x)["coefficients"]
    assert found["frequency"] == "monthly"


@pytest.mark.parametrize("library", TYPED)
def test_times_are_local(panel, library):
    days = pandas.to_datetime({"year": 2003, "month": panel.time, "day": 1}).dt.as_unit("ns")
    zoned = panel.assign(time=days.dt.tz_localize("Asia/Tokyo"))
    assert report(LIBRARIES[library](zoned)) == report(panel.assign(time=days.dt.strftime("%Y-%m-%d")))


@pytest.mark.parametrize("library", [*TYPED, "lists"])
def test_dates_and_decimals(panel, library):
    panel["x1"] = panel.x1.round(3)
    typed = panel.assign(time=[date(1990 + t, 1, 1) for t in panel.time], x1=[Decimal(f"{x:.3f}") for x in panel.x1])
    found = report(LIBRARIES[library](typed))
    assert (found["coefficients"], found["frequency"]) == (report(panel)["coefficients"], "yearly")


@pytest.mark.parametrize("library", ["pandas", "arrow", "lists"])
@pytest.mark.parametrize(
    ("code", "first"), [("Y", "2003"), ("Q", "2003Q4"), ("M", "2003-11"), ("W", "2003-11-03"), ("D", "2003-11-05")]
)
def test_periods(panel, library, code, first):
    periods = pandas.period_range("2003-11-05", periods=12, freq=code)
    found = report(LIBRARIES[library](panel.assign(time=periods[panel.time - 1])), x="lag(x1)", to=periods[9])
    assert found["coefficients"] == report(panel, x="lag(x1)", to=10)["coefficients"]
    assert report(panel.assign(time=periods[panel.time - 1]))["span"][0] == first


def test_a_window_takes_dates(panel):
    dated = panel.assign(time=pandas.to_datetime({"year": 2003, "month": panel.time, "day": 1}))
    assert report(dated, from_=datetime(2003, 3, 1), to=numpy.datetime64("2003-10-01"))["periods"] == 8


@pytest.mark.parametrize("library", TYPED)
def test_the_first_category_in_use_is_the_base(panel, library):
    order = ["unused", "low", "high"]
    panel["size"] = pandas.Categorical(numpy.where(panel.u > 0, "high", "low"), order, ordered=True)
    data = LIBRARIES[library](panel)
    if library == "polars":
        data = data.with_columns(polars.col("size").cast(polars.String).cast(polars.Enum(order)))
    assert report(data, x=["x1", "size"])["base_levels"] == {"size": "low"}


def test_a_quoted_name_keeps_the_order_of_its_categories(panel):
    sizes = ["low", "high", "high", "low", "high"] * (len(panel) // 5)
    panel["firm size"] = pandas.Categorical(sizes, categories=["low", "high"])
    assert report(panel, x=["x1", "factor(`firm size`)"])["base_levels"] == {"firm size": "low"}


def test_categories_of_numbers_become_dummies(panel):
    panel["group"] = panel.index % 5 % 3
    as_categories = report(panel.astype({"group": "category"}), x="group")["coefficients"]
    assert list(as_categories.values()) == list(report(panel, x="factor(group)")["coefficients"].values())


@pytest.mark.parametrize("first", [2**62, 2**63])
def test_long_identifiers_keep_their_digits(panel, first):
    assert report(panel.assign(unit=panel.unit.astype("uint64") + numpy.uint64(first)))["units"] == 20


def test_index_levels_and_odd_names_are_columns(panel):
    expected = report(panel)
    assert report(panel.set_index(["unit", "time"])) == expected
    assert report(panel.set_index("time", drop=False)) == expected
    renamed = panel.rename(columns={"x1": 7, "x2": "a, b"})
    assert set(report(renamed, x=[7, "a, b"])["coefficients"].values()) == set(expected["coefficients"].values())


def test_a_name_in_a_list_stays_whole(panel):
    renamed = panel.rename(columns={"x1": "men's", "x2": "size (a, b)"})
    assert {"men's", "size (a, b)"} <= set(report(renamed, x=["men's", "size (a, b)"])["coefficients"])


def test_other_columns_may_hold_anything(panel):
    expected = report(panel)
    panel.insert(0, "lists", [[row] for row in panel.index])
    assert report(panel) == report(polars.from_pandas(panel)) == report(pyarrow.table(panel)) == expected


def test_residuals_follow_the_rows_passed_in(panel):
    panel.loc[[3, 77], "x1"] = math.nan
    shuffled = panel.sample(frac=1, random_state=1)
    fit = varcoef.fit("lsdv", shuffled, **LSDV, where="time > 1")
    assert fit.residuals.index.equals(shuffled.index)
    assert fit.residuals.isna().equals(shuffled.x1.isna() | (shuffled.time == 1))
    assert (fit.fitted + fit.residuals - shuffled.y).abs().max() < 1e-10
    in_order = varcoef.fit("lsdv", panel, **LSDV, where="time > 1")
    pandas.testing.assert_series_equal(fit.residuals.sort_index(), in_order.residuals)


@pytest.mark.parametrize(
    ("library", "frame", "series"),
    [
        ("pandas", pandas.DataFrame, pandas.Series),
        ("polars", polars.DataFrame, polars.Series),
        ("arrow", pyarrow.Table, pyarrow.Array),
        ("dict", dict, list),
    ],
)
def test_results_are_in_the_library_of_the_data(library, frame, series, model):
    data = varcoef.simulate("cfx/test", n=20, t=12, frame=library)
    fit = varcoef.fit("profile", data, **model)
    assert all(isinstance(each, frame) for each in (data, fit.coefficients, fit.curves, fit.differences))
    assert isinstance(fit.residuals, series)
    assert len(fit.residuals) == fit.rows_read == 240


@pytest.mark.parametrize("library", ["pandas", "polars", "arrow", "lists"])
def test_text_is_categories_whatever_its_labels(panel, library):
    panel["code"] = numpy.array(["11", "23", "NA"])[panel.index % 7 % 3]
    found = report(LIBRARIES[library](panel), x="code")
    assert (list(found["coefficients"])[1:], found["rows_used"]) == (["code=23", "code=NA"], len(panel))
    assert list(report(LIBRARIES[library](panel), x="code", missing="NA")["coefficients"])[1:] == ["code=23"]


def test_numbers_with_a_missing_code_among_them_stay_numbers(panel):
    mixed = panel.assign(x1=[".", *panel.x1[1:]])
    assert report(mixed)["coefficients"] == report(panel[1:])["coefficients"]


@pytest.mark.parametrize("library", [*TYPED, "lists"])
def test_the_hour_that_the_clocks_repeat_is_a_period_of_its_own(panel, library):
    hours = pandas.date_range("2023-10-28 21:00", periods=12, freq="h", tz="Europe/Berlin")
    found = report(LIBRARIES[library](panel.assign(time=hours[panel.time - 1])), x="lag(x1)")
    assert found["coefficients"] == report(panel, x="lag(x1)")["coefficients"]


def test_groupings_are_written_as_in_fixest(panel):
    panel["half"] = panel.unit % 2
    found = report(panel, effects="unit + half^time", cluster="unit + time")
    expected = report(panel, effects=["unit", "half:time"], cluster=["unit", "time"])
    assert all(found[key] == expected[key] for key in ("coefficients", "standard_errors"))


def test_series_on_different_indexes_are_not_joined_by_position(panel):
    assert report(dict(panel.items())) == report(panel)
    with pytest.raises(varcoef.Error, match="`x1` has another index"):
        report(dict(panel.items()) | {"x1": panel.x1.sort_values()})


def test_any_arrow_stream_is_a_frame(panel):
    class Stream:
        def __arrow_c_stream__(self, requested_schema=None):
            return pyarrow.table(panel).__arrow_c_stream__(requested_schema)

    assert report(Stream()) == report(panel)
