"""Estimators and tests for varying-coefficient models.

`fit`, `test` and `calibrate` take a data frame. `simulate` makes one, and `replicate` runs a Monte Carlo experiment.
"""

from ._commands import calibrate, fit, replicate, simulate, test
from ._errors import Error, VarcoefWarning
from ._native import __version__
from ._results import Calibration, Fit, Replication, Test

__all__ = [
    "Calibration",
    "Error",
    "Fit",
    "Replication",
    "Test",
    "VarcoefWarning",
    "__version__",
    "calibrate",
    "fit",
    "replicate",
    "simulate",
    "test",
]
