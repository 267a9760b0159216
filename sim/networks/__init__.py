"""Who is friends with whom."""
