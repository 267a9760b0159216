"""From a scenario file to checked experiments."""
