"""Running a study: its tasks, where they run, and the pieces they leave on disk."""
