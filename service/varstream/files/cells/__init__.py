"""Parsing the text of a single cell as a date, a time or a number."""
