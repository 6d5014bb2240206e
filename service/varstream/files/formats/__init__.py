"""Step 1 of reading a file: from bytes in any format to rows of text."""
