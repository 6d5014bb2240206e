"""Risk models: numbers in, numbers out.

Returns are decimal log returns. VaR and ES are positive for a loss. A model object holds only
settings and serves every instrument. What it has learnt about one instrument is its state: one row
of floats in a table that the caller owns.
"""
