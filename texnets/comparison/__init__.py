"""Several methods on several exemplars under one budget, with a report."""
