"""pandas objects and dicts, read as the quotes, books and settings that files would give."""
