"""Which columns give a holding's size, and whether they count shares or money."""

import math

import numpy as np

from varstream.files.header_words import positions as words
from varstream.files.header_words.positions import Hint, Role
from varstream.files.header_words.spelling import folded
from varstream.files.positions import labels
from varstream.files.positions.columns import Columns, Values
from varstream.files.positions.headers import scale_of
from varstream.files.positions.options import FLAG

_PRICE_MOVE = 0.25  # between a statement and the last close
_ROUNDING = 0.01  # prices are shown with fewer digits than values are computed from


def choose_sizes(columns: Columns) -> None:
    """Give out the roles of amount, quantity and notional. A flag for a size ends all guessing."""
    named = columns.options.columns
    if named.get(Role.AMOUNT):
        columns.propose(Role.QUANTITY, columns.best(Role.QUANTITY))
    elif not named.get(Role.QUANTITY):
        columns.propose(Role.QUANTITY, columns.best(Role.QUANTITY))
        if Role.AMOUNT not in named:
            columns.propose(Role.AMOUNT, _market_value(columns))
            _settle_doubtful_header(columns)
            _prefer_count_times_price(columns)
            is_sized = columns[Role.AMOUNT] is not None or columns[Role.QUANTITY] is not None
            columns.propose(Role.NOTIONAL if is_sized else Role.AMOUNT, columns.best(Role.NOTIONAL))
    if columns[Role.AMOUNT] is None and columns[Role.QUANTITY] is None:
        raise columns.question(
            f"no column holds amounts of money or quantities; name one with {FLAG} amount=NAME or "
            "quantity=NAME"
        )


def scale_of_titles(columns: Columns) -> float:
    """Return 1000 if a title says that the amounts are in thousands, and nothing contradicts it."""
    amount = columns[Role.AMOUNT]
    if amount is None or columns.headers[amount].scale != 1:
        return 1
    for title in columns.titles:
        said = words.SCALE_IN_TITLE.search(title)
        is_of_amounts = set(labels.words_of(title)).isdisjoint(words.OTHER_FIGURES)
        if said and is_of_amounts and not _is_value(columns, amount):
            scale = scale_of(said[1] or said[2])
            columns.table.note(
                f"warning: multiplied the amounts by {scale:,.0f}, as {title!r} says; "
                "remove that line if it is not about them"
            )
            return scale
    return 1


def _market_value(columns: Columns) -> int | None:
    """Prefer a value in the account's currency to one in each holding's own, which cannot add."""
    headers, found = columns.headers, columns.having(Role.AMOUNT)
    found = [column for column in found if columns.sampled(column)]
    wanted = {each.currency for each in columns.options.config.portfolios.values()} or {"USD"}

    def rank(column: int) -> tuple[object, ...]:
        header = headers[column]
        is_in_one_currency = header.is_base or bool(header.currencies)
        is_wanted = header.is_base or not wanted.isdisjoint(header.currencies)
        return header.is_local, not is_in_one_currency, header.ranks[Role.AMOUNT], not is_wanted

    found.sort(key=rank)
    if len(found) > 1 and rank(found[0]) == rank(found[1]):
        first, second = found[:2]
        if not np.array_equal(columns.evidence(first), columns.evidence(second), equal_nan=True):
            flags = " or ".join(columns.flag(Role.AMOUNT, column) for column in (first, second))
            raise columns.question(f"two columns could be the market value; give {flags}")
    for other in found[1:]:
        has_none = np.nan_to_num(columns.evidence(found[0])) == 0
        is_elsewhere = has_none & (np.abs(columns.evidence(other)) > 0)
        if (
            is_elsewhere.any()
            and len({headers[n].currencies for n in (found[0], other)} - {()}) > 1
        ):
            raise columns.table.error(
                int(is_elsewhere.argmax()),
                f"the value is in {columns.table.title(other)}, and others are in "
                f"{columns.table.title(found[0])}; give one column of values in one currency",
            )
    return found[0] if found else None


def _settle_doubtful_header(columns: Columns) -> None:
    """`Amount` and `Position` are money in some exports and shares in others."""
    if (column := columns.best(Hint.COUNT_OR_MONEY)) is None:
        return
    header, title = columns.headers[column], columns.table.title(column)
    has_signs = header.currencies or any(map(labels.currencies_in, columns.sampled(column)))
    is_plain = folded(columns.table.header[column]) in words.ALWAYS_READ_AS_MONEY
    prices = [columns[Role.PRICE], columns.best(Hint.UNIT_COST)]
    if not has_signs and columns[Role.QUANTITY] is None and _units_say_count(columns, column):
        columns.propose(Role.QUANTITY, column)
    elif (value := columns[Role.AMOUNT]) is not None:
        if folded(title) == "amount" and _is_the_money(columns, column, value):
            columns.roles[Role.AMOUNT] = column
        elif columns[Role.PRICE] is not None and not has_signs:
            columns.propose(Role.QUANTITY, column)
    elif has_signs:
        columns.propose(Role.AMOUNT, column)
    elif columns[Role.QUANTITY] is not None:  # beside a count, it is the value
        if _is_value(columns, column) or (is_plain and not _numbers_the_rows(columns, column)):
            columns.propose(Role.AMOUNT, column)
    elif any(_product_column(columns, column, price, or_cost=True) is not None for price in prices):
        columns.propose(Role.QUANTITY, column)
    elif columns.best(Role.NOTIONAL) is not None and folded(title) != "amount":
        columns.propose(Role.AMOUNT, columns.best(Role.NOTIONAL))
    elif is_plain and prices == [None, None] and not _suggests_counts(columns, column):
        columns.propose(Role.AMOUNT, column)
        if folded(title) != "amount":
            flag = columns.flag(Role.QUANTITY, column)
            columns.table.note(
                f"warning: {title} is taken as money; if it counts shares or contracts, give {flag}"
            )
    else:
        columns.doubt(_count_or_money(columns, column))
        columns.propose(Role.AMOUNT, column)


def _count_or_money(columns: Columns, column: int) -> str:
    taken = ", and is taken as money" if columns.is_plain else ""
    return (
        f"the column {columns.table.title(column)} could be a number of shares or an amount of "
        f"money{taken}; give {columns.flag(Role.QUANTITY, column)} or "
        f"{columns.flag(Role.AMOUNT, column)}"
    )


def _units_say_count(columns: Columns, column: int) -> bool:
    """Whether a column of units says shares in every row. Under `Type`, that may be a class."""
    if (units := columns[Role.UNIT]) is not None:
        counts = {folded(cell) in words.COUNT_UNITS for cell in columns.texts(units) if cell}
        if len(counts) > 1 and columns[Role.AMOUNT] is None:
            raise columns.question(
                f"{columns.table.title(units)} holds several units; put shares and contracts "
                "under `quantity` and money under `amount`, or give "
                f"{columns.flag(Role.QUANTITY, column)}"
            )
        return counts == {True}
    if columns[Role.AMOUNT] is None and Role.UNIT not in columns.roles:
        for other in filter(columns.is_free, range(len(columns.headers))):
            cells = set(columns.sampled(other))
            counts_only = cells - words.CURRENCY_CODES
            if counts_only and all(folded(cell) in words.COUNT_UNITS for cell in counts_only):
                columns.doubt(_count_or_money(columns, column))
    return False


def _is_the_money(columns: Columns, amount: int, value: int) -> bool:
    """Whether `Amount` is the size in money, although the file has a column of values too."""
    amounts, values = columns.evidence(amount), columns.evidence(value)
    counts, closes = columns.evidence(columns[Role.QUANTITY]), _last_closes(columns)
    if _agree(counts * values, amounts) or _agree(closes, values, _PRICE_MOVE):
        return not _agree(closes * amounts, values, _PRICE_MOVE)  # the values are prices
    if (
        np.array_equal(amounts, values, equal_nan=True)
        or _agree(_product(columns, amount, columns[Role.PRICE]), values)
        or _agree(closes * amounts, values, _PRICE_MOVE)
    ):
        return False
    # A broker's `Amount` beside prices, counts or a market value is a count or a cost.
    is_from_broker = (
        folded(columns.table.header[value]) not in words.VAGUE_VALUES
        or columns[Role.PRICE] is not None
        or columns[Role.QUANTITY] is not None
    )
    if is_from_broker and not columns.is_plain:
        return False
    taken = ", and the first is taken" if columns.is_plain else ""
    columns.doubt(
        f"both {columns.table.title(amount)} and {columns.table.title(value)} could be the "
        f"money{taken}; "
        f"give {columns.flag(Role.AMOUNT, amount)} or {columns.flag(Role.AMOUNT, value)}"
    )
    return True


def _last_closes(columns: Columns) -> Values:
    names = columns.texts(columns[Role.INSTRUMENT])
    return np.array([columns.options.last_prices.get(name, math.nan) for name in names])


def _suggests_counts(columns: Columns, column: int) -> bool:
    """Brokers put prices and costs beside a count. An `Amount` of money may have a cost too."""
    is_amount = folded(columns.table.header[column]) == "amount"
    return any(
        each.mentions_price or (each.is_cost and not is_amount)
        for each in columns.headers
        if not each.ranks
    )


def _prefer_count_times_price(columns: Columns) -> None:
    """A column that equals count times price is the value, even under an unknown header.

    And where count times `Value` gives such a column, `Value` was the price.
    """
    count, amount = columns[Role.QUANTITY], columns[Role.AMOUNT]
    price = columns[Role.PRICE] if amount is None else amount
    if count is None or (amount is not None and (columns.is_plain or _is_value(columns, amount))):
        return
    product = _product_column(columns, count, price)
    if product is not None and not _agree(columns.evidence(product), columns.evidence(amount)):
        columns.roles |= {Role.AMOUNT: product, Role.PRICE: price}
        columns.table.note(
            f"took {columns.table.title(product)} as the market value, since it is quantity times "
            "price"
        )


def _is_value(columns: Columns, column: int) -> bool:
    values = _product(columns, columns[Role.QUANTITY], columns[Role.PRICE])
    return _agree(values, columns.evidence(column))


def _numbers_the_rows(columns: Columns, column: int) -> bool:
    cells = columns.sampled(column)
    return len(cells) == len(columns.table.sample) > 1 and all(
        cell == str(place) for place, cell in enumerate(cells, 1)
    )


def _product_column(
    columns: Columns, count: int, price: int | None, or_cost: bool = False
) -> int | None:
    if price is None:
        return None
    values = _product(columns, count, price)
    for column, header in enumerate(columns.headers):
        # A cost proves that a column counts, but is not the value.
        is_other = header.ranks or (header.is_cost and not or_cost)
        is_candidate = not is_other and columns.is_free(column) and columns.is_numeric(column)
        if is_candidate and _agree(values, columns.evidence(column)):
            return column
    return None


def _product(columns: Columns, count: int | None, price: int | None) -> Values:
    multipliers = np.nan_to_num(columns.evidence(columns[Role.MULTIPLIER]), nan=1)
    return columns.evidence(count) * columns.evidence(price) * multipliers


def _agree(first: Values, second: Values, tolerance: float = _ROUNDING) -> bool:
    """Whether most rows agree. Options and bonds are quoted in other units, so not all need to."""
    both = np.isfinite(first) & np.isfinite(second) & (first != 0)
    close = np.isclose(np.abs(first[both]), np.abs(second[both]), rtol=tolerance, atol=0)
    return bool(2 * close.sum() > both.sum())
