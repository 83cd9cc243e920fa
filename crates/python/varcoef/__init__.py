"""Estimators and tests for varying-coefficient models.

`fit`, `test` and `calibrate` take a data frame. `simulate` makes one, and `replicate` runs a Monte Carlo experiment.
`study` runs one on your own functions.
"""

from ._commands import calibrate, fit, replicate, simulate, test
from ._errors import Error, VarcoefWarning
from ._native import __version__
from ._results import Calibration, Fit, Replication, Study, Test
from ._study import study

__all__ = [
    "Calibration",
    "Error",
    "Fit",
    "Replication",
    "Study",
    "Test",
    "VarcoefWarning",
    "__version__",
    "calibrate",
    "fit",
    "replicate",
    "simulate",
    "study",
    "test",
]
