"""The rules by which `read_positions` reads what brokers, custodians and funds export.

They run in this order, and each reports what it did in the source's notes:

1. `layout` finds the tables of holdings among titles, footers and other tables, with `scan`.
2. `columns` says which column has which role, and `counts_or_money` which give the size.
3. `holdings` turns the rows into records, with their names and dates, and `sides` signs them.
4. `totals_and_lots` and `unlabelled_totals` drop the rows that repeat others, and `cash` those
   without risk.
5. `currencies` brings a book's amounts into one currency with `conversion`, or refuses them.
   `unstated_currencies` looks for currencies that the rows do not state.

`summary` describes the result. `header_words.positions` holds every word that these rules know,
and `headers` and `labels` look text up in it.
"""
