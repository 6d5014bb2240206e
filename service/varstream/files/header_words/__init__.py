"""Every word that the readers know in a header or a label, with a module for each kind of file.

To teach a reader another language or vendor, add its words to `prices`, `positions` or
`pnl_and_var`. `spelling` says which differences in spelling are ignored.
"""
