"""Searches among versions of a policy, each of which is tried out in a simulation."""
