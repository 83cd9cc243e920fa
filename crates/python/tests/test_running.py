"""Threads, Ctrl-C, progress, and life without the optional libraries."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import varcoef

OPTIONAL = ["matplotlib", "numpy", "pandas", "polars", "pyarrow", "typing_extensions"]
PACKAGE_README = (Path(__file__).parents[1] / "README.md").read_text("utf-8")
PYTHON_BLOCK = re.compile(r"```python\n(.*?)```", re.DOTALL)
EXAMPLES = PYTHON_BLOCK.findall(PACKAGE_README)

# The calibration would take hours, so the script ends only if the signal stops it.
INTERRUPTED = """
import os, signal, sys, threading, time, varcoef

signal.signal(signal.SIGINT, signal.default_int_handler)
data = varcoef.simulate("cfx/test", n=50, t=25, frame="dict")
model = dict(y="y", x=["x1", "x2"], z="u", unit="unit", time="time")
write, interrupt = sys.stderr.write, threading.Timer(0.2, os.kill, [os.getpid(), signal.SIGINT])
def interrupt_once_counting(text):
    if "samples" in text:
        sys.stderr.write = write
        interrupt.start()
    return write(text)
sys.stderr.write = interrupt_once_counting
try:
    varcoef.calibrate("cce-constancy", data, **model, reps=500_000, threads=1, progress=True)
except KeyboardInterrupt:
    time.sleep(0.5)
    before = time.process_time()
    time.sleep(0.5)
    print("idle" if time.process_time() - before < 0.05 else "busy")
print(varcoef.fit("profile", data, **model).rows_read)
"""

# The counting thread can run during one native wait only if that releases the GIL.
COUNTED = """
import threading, time
from varcoef import _native

job = _native.Request("replicate", '{"experiment": "cfx/table3", "threads": 1, "reps": 100000}').start([])
ticks = []
def count():
    while True:
        ticks.append(time.sleep(0.001))
threading.Thread(target=count, daemon=True).start()
sys.setswitchinterval(60)
before = len(ticks)
has_ended = job.wait(500)
print(has_ended, len(ticks) > before)
job.cancel()
"""


@pytest.mark.filterwarnings("ignore:the samples are too few")
def test_threads_change_nothing(panel, model):
    one, three = (varcoef.calibrate("varying", panel, **model, reps=20, draws=19, threads=count) for count in (1, 3))
    assert one.report == three.report


def test_the_gil_is_released(python):
    assert python(COUNTED).stdout.split() == ["False", "True"]


@pytest.mark.skipif(sys.platform == "win32", reason="os.kill ends the process on Windows")
def test_ctrl_c_stops_the_work_and_python_goes_on(python):
    done = python(INTERRUPTED)
    assert done.stdout.split() == ["idle", "1250"]
    assert re.search(r"calibrate cce-constancy: \d+ of \d+ samples", done.stderr)


def test_the_readme_example_needs_no_optional_library(python):
    done = python(EXAMPLES[0] + "assert isinstance(fit.curves, dict)", absent=OPTIONAL)
    assert "Effect of Cash flow" in done.stdout
    assert 0 < float(done.stdout.split()[-1]) < 0.05
    assert done.stderr == ""


def test_the_readme_example_draws_its_plot(python, tmp_path):
    python("".join(EXAMPLES))
    assert (tmp_path / "curve.pdf").read_bytes().startswith(b"%PDF")


def test_the_projects_readme_example_gives_the_statistic_that_it_shows(python):
    readme = (Path(__file__).parents[3] / "README.md").read_text("utf-8")
    done = python("".join(PYTHON_BLOCK.findall(readme)))
    # Its last digits depend on the processor.
    assert re.search(r"Statistic +\d+\.\d+", readme)[0] in done.stdout


@pytest.mark.parametrize("library", ["polars", "pyarrow"])
def test_one_library_needs_no_other(python, library):
    absent = set(OPTIONAL) - {library, "typing_extensions"}
    assert library in python(EXAMPLES[0] + "print(type(fit.curves))", absent=absent).stdout


STUDY = """version = 1
reps = 3
seed = 1
methods.mine = { script = "mine.py", outcomes = ["is_callers"] }
settings = { process = "cfx/test", method = "mine" }
"""


@pytest.fixture
def study(tmp_path, monkeypatch):
    """An experiment whose script says whether it runs in this Python."""
    (tmp_path / "my.toml").write_text(STUDY)
    script = f"import sys\ndef analyse(sample, settings):\n    return dict(is_callers=sys.prefix == {sys.prefix!r})"
    (tmp_path / "mine.py").write_text(script)
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("VARCOEF_PYTHON", raising=False)


def test_scripts_run_in_the_callers_python(study, monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert list(varcoef.replicate("my.toml", frame="dict").summary["estimate"]) == [1]
    assert "VARCOEF_PYTHON" not in os.environ


@pytest.mark.skipif(sys.platform == "win32", reason="Slurm's jobs are shell commands")
def test_the_jobs_that_python_m_varcoef_submits_start(study, tmp_path):
    submit = [sys.executable, "-m", "varcoef", "replicate", "my.toml", "--slurm", "1", "--print-script"]
    script = subprocess.run(submit, capture_output=True, text=True, check=True).stdout
    environment = os.environ | {"SLURM_ARRAY_TASK_ID": "1"}
    for job in re.findall(r"--wrap=('.*')", script):
        subprocess.run(["sh", "-c", *shlex.split(job)], env=environment, check=True)
    assert (tmp_path / "results/custom/my/summary.csv").read_text().splitlines()[1].startswith("1,0,3,0")
