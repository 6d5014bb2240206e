"""Reading users' files of prices, returns, positions, and P&L with VaR.

A file is read in three steps:

1. `formats` opens it, decompresses it, and turns CSV, Excel, HTML or Parquet into rows of text.
2. `table` finds the header, the date column and the data in those rows, and gives a `Table`.
   Its columns are parsed on demand, with the date and number parsers in `cells`.
3. `inference` decides which columns hold which instruments, and whether their values are prices
   or returns. `header_words` says what common headers mean.

The entry points are:

- `contents.read_contents`, for prices and returns. It passes a table to `read_quotes`, which runs
  step 3, and JSON Lines to `read_jsonl`, which needs no table or inference.
- `read_positions.read_positions`, for portfolios' positions. It has its own rules for steps 2 and
  3, in `positions`.
- `read_pnl_and_var.read_desks`, for a user's own P&L and VaR.

The last finds its columns by name. `ReadOptions` holds the flags that
override inference. An ambiguous file is refused with an error that says how to resolve it, and
what was assumed is reported to the user in `Source.notes`.
"""
