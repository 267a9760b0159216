"""The policies that scenario files can name."""
