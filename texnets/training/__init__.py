"""Lightning modules, callbacks and the run folder. No other package imports Lightning."""

from texnets.training.optimize import build_iterative_module
from texnets.training.planning import build_module

__all__ = ["build_iterative_module", "build_module"]
