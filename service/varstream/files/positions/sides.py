"""Which holdings are short. Some exports show their size without a sign."""

from varstream.files.cells.numbers import is_number
from varstream.files.error_text import quoted
from varstream.files.header_words import positions as words
from varstream.files.header_words.positions import Role
from varstream.files.header_words.spelling import folded
from varstream.files.positions import labels
from varstream.files.positions.columns import Columns
from varstream.files.positions.holdings import Holding, lines_of
from varstream.files.positions.options import FLAG


def sign_short_positions(holdings: list[Holding], columns: Columns) -> None:
    """A holding is short if its side says so, or if its count is negative.

    Where no size has a sign, a negative weight or an entry in a column of shorts also tells.
    """
    signed = []
    if Role.SIDE not in columns.roles and not any(each.size < 0 for each in holdings):
        _look_for_sides(holdings, columns)
        signed = [columns.evidence(n).tolist() for n in (columns[Role.WEIGHT], *columns.shorts)]
    sides, changed = _sides(columns, columns[Role.SIDE]), []
    size = columns[Role.QUANTITY if columns[Role.AMOUNT] is None else Role.AMOUNT]
    if size is not None and columns.headers[size].side == "short":  # which only a flag chooses
        sides = ["short"] * len(sides)
    is_short = {side: _says_short(side) for side in set(sides)}
    prices = columns.evidence(columns[Role.PRICE]).tolist()
    for each in holdings:
        # With absolute changes, an amount is a sensitivity, whose sign is its own.
        is_sold = each.quantity < 0 and not prices[each.row] < 0
        is_sold = is_sold or any(values[each.row] < 0 for values in signed)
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


def _sides(columns: Columns, column: int | None) -> list[str]:
    """Return a column's cells, with `Equity Short`, `100 S` and a yes under `Short` as sides."""
    texts = columns.texts(column)
    if column is None:
        return texts
    is_flag = folded(columns.table.header[column]) in words.SHORT_FLAGS
    is_count = Role.QUANTITY in columns.headers[column].ranks

    def side(text: str) -> str:
        if is_flag and folded(text) in (*words.YES, *words.NO):
            return "short" if folded(text) in words.YES else "long"
        said = [word for word in labels.words_of(text) if not word.isdigit()]
        rest = [word for word in said if word not in words.BESIDE_SIDE]
        if not said and is_count:
            return ""
        return "".join(rest) if said and len(rest) < 2 and rest != [folded(text)] else text

    found = {text: side(text) for text in set(texts)}
    return [found[text] for text in texts]


def _says_short(side: str) -> bool:
    return side == "-1" or folded(side) in words.SHORT


def _look_for_sides(holdings: list[Holding], columns: Columns) -> None:
    """Long and Short under any header are sides. Buy and Sell may also be a broker's advice."""
    for column, header in enumerate(columns.table.header):
        may_tell = columns.is_free(column) or column in (columns[Role.TYPE], columns[Role.QUANTITY])
        has_words = not all(map(is_number, columns.sampled(column)))
        may_tell = may_tell and (has_words or folded(header) in words.SHORT_FLAGS)
        if not may_tell or not set(labels.words_of(header)).isdisjoint(words.NOT_THE_SIDE):
            continue
        texts = _sides(columns, column)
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
