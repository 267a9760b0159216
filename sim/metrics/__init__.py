"""Numbers that are measured for each consumer."""
