"""Offer logs: reading them into arrays, writing them from a run, and replaying them through a policy."""
