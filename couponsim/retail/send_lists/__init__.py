"""From a scenario and a log to each customer's next offer."""
