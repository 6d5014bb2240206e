"""Step 3 of reading a file: inferring each column's instrument, and if it has prices or returns."""
