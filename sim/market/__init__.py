"""The Mesa model, its agents, its SimPy clock and the kernels that run a period."""
