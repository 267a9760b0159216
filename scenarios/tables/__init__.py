"""Tables as people save them: one reader for consumer tables and offer logs."""
