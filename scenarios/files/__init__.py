"""Files as people save them and as we write them: bytes, encodings, tables and safe folders."""
