"""Step 2 of reading a file: from rows of text to a header, a column of dates and a body."""
