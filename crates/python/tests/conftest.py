import json
import os
import subprocess
import sys

import matplotlib
import pytest

import varcoef

matplotlib.use("Agg")


@pytest.fixture(scope="session")
def command_line():
    """Runs $VARCOEF_CLI, or else the package's own command, and gives what it prints."""
    program = [os.environ["VARCOEF_CLI"]] if "VARCOEF_CLI" in os.environ else [sys.executable, "-m", "varcoef"]

    def run(*words):
        done = subprocess.run([*program, *map(str, words)], capture_output=True, encoding="utf-8")
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout) if "--json" in words else done.stdout

    return run


@pytest.fixture
def python(tmp_path):
    """Runs a script in a fresh interpreter, in which the `absent` libraries cannot be imported."""

    def run(script, absent=()):
        prelude = f"import sys; sys.modules.update(dict.fromkeys({list(absent)}))\n"
        path = tmp_path / "script.py"
        path.write_text(prelude + script, encoding="utf-8")
        environment = os.environ | {
            "MPLBACKEND": "Agg",
            "PYTHONUTF8": "1",
            "PYTHONPATH": os.path.dirname(varcoef.__path__[0]),
        }
        done = subprocess.run(
            [sys.executable, path], capture_output=True, encoding="utf-8", cwd=tmp_path, env=environment, timeout=120
        )
        assert done.returncode == 0, done.stderr
        return done

    return run


@pytest.fixture
def panel():
    return varcoef.simulate("cfx/test", n=20, t=12, frame="pandas")


@pytest.fixture
def model():
    return {"y": "y", "x": ["x1", "x2"], "z": "u", "unit": "unit", "time": "time"}
