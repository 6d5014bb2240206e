"""How one cell spells a date, a time or a number."""
