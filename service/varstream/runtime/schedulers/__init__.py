"""Schedulers turn what depends on the clock or on a worker's settings into input records.

A stage thus stays a pure function of its input topic. Each such record is harmless when repeated.
"""
