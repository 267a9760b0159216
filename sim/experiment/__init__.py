"""Comparing policies on one population: pieces of work, exact costs, intervals and result tables."""
