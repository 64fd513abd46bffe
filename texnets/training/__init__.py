"""Lightning modules, callbacks and the run folder. No other package imports Lightning."""

from texnets.training.build import build_module
from texnets.training.optimize import build_iterative_module

__all__ = ["build_iterative_module", "build_module"]
