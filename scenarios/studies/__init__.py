"""Running a study: its tasks, where they run, and the result tables that they add up to."""
