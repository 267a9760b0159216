"""Who the consumers are: their chains, what offers cost them, and segments drawn into columns."""
