"""Belief trackers: from responses to beliefs about the hidden state."""
