"""`explore`: a what-if page in the browser. It has no model logic, and calls what the commands call."""
