"""A retailer's own customers: fitting a scenario to their log, and recommending their next offers."""
