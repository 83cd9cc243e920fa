import random
import re
import sys
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import varcoef

TUTORIAL = (Path(__file__).parents[3] / "docs" / "your-study.md").read_text("utf-8")
RNG = np.random.default_rng(1)

RERUN = """
import numpy as np, varcoef
shift, rng = {shift}, np.random.default_rng()
def generate(settings):
    open("calls", "a").write(".")
    return dict(y=shift + rng.normal(size=5))
mean = lambda sample, _: dict(mean=sample["y"].mean())
print(varcoef.study(generate, mean, reps=100, out="kept", frame="dict").summary)
"""


def regression(settings):
    x = RNG.normal(size=(settings["n"], 2))
    error = np.random.standard_t(3, settings["n"]) if settings["heavy"] else RNG.normal(size=settings["n"])
    return pd.DataFrame({"y": x @ [1, -2] + error + random.random(), "x1": x[:, 0], "x2": x[:, 1]})


def least_squares(sample, settings):
    design = np.c_[sample["x1"], sample["x2"], np.ones(settings["n"])]
    return {"estimate": np.linalg.lstsq(design, sample["y"], rcond=None)[0][:2]}


def test_the_tutorial_runs_with_no_toml(python, tmp_path):
    blocks = dict(re.findall(r"```python\n# (\S+)\n(.*?)```", TUTORIAL, re.DOTALL))
    (tmp_path / "jackknife.py").write_text(blocks["jackknife.py"])
    python(blocks["notebook.py"] + "study.summary.to_csv('summary.csv')")
    found = pd.read_csv(tmp_path / "summary.csv").set_index(["t", "method", "measure"])["estimate"]
    assert found[10, "lsdv", "bias"] == pytest.approx(-0.162, abs=0.01)
    assert found[10, "jackknife", "bias"] == pytest.approx(0.009, abs=0.01)
    assert found[10, "jackknife", "coverage"] == pytest.approx(0.93, abs=0.05)


def test_a_study_gives_the_numbers_of_its_files_on_any_threads(tmp_path, command_line, monkeypatch):
    monkeypatch.setenv("VARCOEF_PYTHON", sys.executable)
    arguments = (regression, {"lsdv": None, "mine": least_squares}, {"n": [10, 30], "heavy": [False, True]})
    study = varcoef.study(*arguments, truth=[1, -2], measures=["bias", "rmse"], reps=30, out=tmp_path, threads=2)
    command_line("replicate", tmp_path / "sources/study/study.toml", "--threads", 1, "--out", tmp_path / "again")
    assert list(pd.read_csv(tmp_path / "again/custom/study/summary.csv")["estimate"]) == list(study.summary["estimate"])

    own, built_in = (study.summary.query("method == @name")["estimate"] for name in ["mine", "lsdv"])
    assert len(own) == 16
    assert list(own) == pytest.approx(list(built_in))
    assert study.replications["outcome.estimate"].round(9).nunique() == 4 * 2 * 30
    assert r"\begin{tabular}" in study.latex
    assert len(study.plot()) == 2


def test_checkpoints_outlast_the_session_until_a_variable_changes(python, tmp_path):
    def run(shift):
        (tmp_path / "calls").write_text("")
        return python(RERUN.format(shift=shift)).stdout, len((tmp_path / "calls").read_text())

    first, second, shifted = run(0), run(0), run(1)
    assert first[0] == second[0] != shifted[0]
    assert second[1] < 30 < 100 <= min(first[1], shifted[1])


def test_mistakes_are_named():
    lock = threading.Lock()
    for generate, analyse, message in [
        (lambda _: {"y": [1, 2]}, lambda sample, _: {"mean": sample["x"]}, "line 1: KeyError: 'x'"),
        (lambda _: {"y": np.random.default_rng(1).random(2)}, lambda *_: {"a": 1}, "the same random numbers"),
        (lambda _: [1, 2], least_squares, "`generate` must return a dict"),
        (lambda _: {"y": lock.locked()}, least_squares, "cannot be sent to another process"),
        (lambda _: {"wage": [1, 2]}, {"lsdv": None}, "needs a response"),
        (lambda _: {"y": [1, 2]}, {"mine": 3}, "takes a function"),
    ]:
        with pytest.raises(varcoef.Error, match=message):
            varcoef.study(generate, analyse, reps=5)
    with pytest.raises(varcoef.Error, match="returned no `beta`"):
        varcoef.study(regression, least_squares, settings={"n": 9, "heavy": True}, truth="beta")
    with pytest.raises(varcoef.Error, match="choose a function by a name"):
        varcoef.study(regression, least_squares, {"link": [np.sin]})
