"""What a trial really earned, and how large one must be."""
