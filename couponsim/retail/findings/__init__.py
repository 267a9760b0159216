"""What a fit found: as a scenario, as a forecast, and in words."""
