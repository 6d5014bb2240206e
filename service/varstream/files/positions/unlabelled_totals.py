"""Totals under a word that we do not know, such as a sector's name or `Net worth`."""

from itertools import accumulate

from varstream.files.error_text import listed, quoted
from varstream.files.positions.cash import is_cash
from varstream.files.positions.columns import Columns
from varstream.files.positions.holdings import Holding, lines_of


def without_unlabelled_totals(holdings: list[Holding], columns: Columns) -> list[Holding]:
    """Find rows without prices that are, to the cent, the sum of several rows next to them.

    That could be chance, so they are dropped only if they cannot be valued and the others can.
    """
    options = columns.options
    if not all(each.is_money and abs(each.amount) < 1e15 for each in holdings):
        return holdings
    running = [0, *accumulate(round(100 * each.amount) for each in holdings)]
    places = {total: place for place, total in enumerate(running)}

    def sums_neighbours(place: int) -> bool:
        cents = running[place + 1] - running[place]
        end_below = places.get(running[place + 1] + cents, place)
        start_above = places.get(running[place] - cents, place)
        return cents != 0 and (end_below > place + 2 or start_above < place - 1)

    found = [
        each
        for place, each in enumerate(holdings)
        if sums_neighbours(place) and _may_be_label(each, columns)
    ]
    if not found:
        return holdings
    rows = f"{lines_of(found, columns)} ({listed(quoted(each.name) for each in found)})"
    if options.knows_every_name and any(options.is_known(each.name) for each in holdings):
        columns.table.note(f"left out {rows} as sums of other rows")
        dropped = {each.row for each in found}
        return [each for each in holdings if each.row not in dropped]
    columns.table.note(
        f"warning: {rows} may be the sum of other rows, which would then count twice; remove any "
        "total from the file"
    )
    return holdings


def _may_be_label(holding: Holding, columns: Columns) -> bool:
    name = holding.name
    is_ticker = name.isascii() and name == name.upper() and " " not in name
    is_holding = is_ticker or abs(holding.quantity) > 0 or columns.options.is_known(name)
    return not is_holding and not is_cash(holding, columns)
