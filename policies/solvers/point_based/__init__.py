"""The optimum of any model, between a lower and an upper bound that close in on it."""
