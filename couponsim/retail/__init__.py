"""A retailer's own customers: reading their exports, fitting a scenario, send lists and trials."""
