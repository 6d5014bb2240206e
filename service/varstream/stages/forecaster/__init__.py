"""The forecaster: closes and bars in; forecasts, the open day and the universes' returns out.

`stage` hands each record to its `instrument`, which decides what the record means. The arithmetic
waits in the `work_queue`, and is done by kernels for many instruments at once.
"""
