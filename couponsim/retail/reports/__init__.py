"""The reports of `fit` and `measure`."""
