"""Results drawn with matplotlib, which is imported only when a plot is asked for."""

from .fits import of_fit
from .simulations import of_coverage, of_power, of_replication, of_test

__all__ = ["of_coverage", "of_fit", "of_power", "of_replication", "of_test"]
