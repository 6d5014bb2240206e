"""Which holdings are short. Some exports show their size without a sign."""

from varstream.files.error_text import quoted
from varstream.files.header_words import positions as words
from varstream.files.header_words.positions import Role
from varstream.files.header_words.spelling import folded
from varstream.files.positions import labels
from varstream.files.positions.columns import Columns
from varstream.files.positions.holdings import Holding, lines_of
from varstream.files.positions.options import FLAG


def sign_short_positions(holdings: list[Holding], columns: Columns) -> None:
    """A holding is short if its side says so, or if its count is negative."""
    if Role.SIDE not in columns.roles and not any(each.size < 0 for each in holdings):
        _look_for_sides(holdings, columns)
    sides, changed = columns.texts(columns[Role.SIDE]), []
    is_short = {side: _says_short(side) for side in set(sides)}
    prices = columns.evidence(columns[Role.PRICE]).tolist()
    for each in holdings:
        # With absolute changes, an amount is a sensitivity, whose sign is its own.
        is_sold = each.quantity < 0 and not prices[each.row] < 0
        if each.size > 0 and (
            is_short[sides[each.row]]
            or (is_sold and not columns.options.config.is_absolute(each.name))
        ):
            each.amount, each.quantity = -abs(each.amount), -abs(each.quantity)
            changed.append(each)
    if changed:
        columns.table.note(
            f"took {lines_of(changed, columns)} as short, going by the side or a negative quantity"
        )
    if not any(each.size < 0 for each in holdings) or changed:
        _check_sides_are_known({sides[each.row] for each in holdings if each.size > 0}, columns)


def _says_short(side: str) -> bool:
    return side == "-1" or folded(side) in words.SHORT


def _look_for_sides(holdings: list[Holding], columns: Columns) -> None:
    """Long and Short under any header are sides. Buy and Sell may also be a broker's advice."""
    for column in filter(columns.is_free, range(len(columns.headers))):
        header = labels.words_of(columns.table.header[column])
        if columns.is_numeric(column) or not set(header).isdisjoint(words.NOT_THE_SIDE):
            continue
        texts = columns.texts(column)
        said = {folded(texts[each.row]) for each in holdings} - {""}
        if said.isdisjoint(words.SHORT) or not said <= {*words.SHORT, *words.LONG}:
            continue
        if "short" in said:
            columns.propose(Role.SIDE, column)
        else:
            columns.doubt(
                f"the column {columns.table.title(column)} may say which rows are short; give "
                f"{columns.flag(Role.SIDE, column)} if it does, or else {FLAG} side="
            )
        return


def _check_sides_are_known(sides: set[str], columns: Columns) -> None:
    """A word that we do not know may mean short."""
    for side in sorted(sides):
        if folded(side) not in ("", "0", "1", "na", *words.LONG):
            columns.doubt(
                f"the side {quoted(side)} is not known; write Long or Short, "
                f"or give {FLAG} side= if the sizes have their signs"
            )
