"""Exports: the service's figures as xlsx, csv or parquet. `write.py` is where one starts."""
