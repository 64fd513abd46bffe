"""The parts of the iterative method (Gatys et al. 2015) that need no Lightning."""
