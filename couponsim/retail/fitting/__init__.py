"""Fitting the model to a log of offers and outcomes, and judging whether the log supports it."""
