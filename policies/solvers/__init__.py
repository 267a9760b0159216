"""Solvers: from a model to the best thing to do, and its cost."""
