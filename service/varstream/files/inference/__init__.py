"""Step 3 of reading a file: working out which columns hold whose prices or returns."""
