"""`portfolio_risk` and its result.

pandas is optional. Only the modules in `reading` import it at the top, and they are imported when
the function is called.
"""
