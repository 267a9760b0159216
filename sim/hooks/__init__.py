"""How mechanisms and metrics are joined to the steps of a period."""
