"""The xlsx workbook."""
