"""Rows of one instrument add up. These are the signs that they would count a holding twice."""

from collections import defaultdict

from varstream.files.cells.dates import parse_date
from varstream.files.error_text import listed
from varstream.files.header_words import positions as words
from varstream.files.header_words.positions import Role
from varstream.files.positions import labels
from varstream.files.positions.columns import Columns
from varstream.files.positions.holdings import Holding, lines_of
from varstream.files.positions.options import FLAG

_Key = tuple[str | None, str, str, str]
Sizes = dict[_Key, float]
"""By date, portfolio, account and name."""

_MOSTLY = 0.8


def _key(each: Holding) -> _Key:
    return each.date, each.portfolio, each.account, each.name


def sizes_of(holdings: list[Holding]) -> Sizes:
    found: Sizes = defaultdict(float)
    for each in holdings:
        found[_key(each)] += each.size
    return found


def check_repeats(holdings: list[Holding], columns: Columns, files: dict[str, Sizes]) -> None:
    """`files` has what the command's earlier files hold."""
    own = sizes_of(holdings)
    if len(own) < len(holdings):
        _check_pasted_twice(holdings, columns)
        _check_other_dates(holdings, columns)
    for label, other in files.items():
        shared = [key for key in own if key in other]
        if len(own) > 1 and own == other:
            columns.doubt(f"it has the same holdings as {label}, which would count twice; give one")
        elif 2 * len(shared) > len(own):
            columns.table.note(
                f"warning: added {listed(key[-1] for key in shared)} to the holdings of {label}; "
                "if the files are of different days, give only the newest, or date their rows"
            )


def _check_pasted_twice(holdings: list[Holding], columns: Columns) -> None:
    rows, half = [(_key(each), each.size) for each in holdings], len(holdings) // 2
    if len(set(rows)) > 1 and rows[:half] == rows[half:] and not _differ(holdings, columns):
        columns.doubt(
            f"{lines_of(holdings[half:], columns)} repeat the rows above, which would count "
            "twice; remove them, or tell them apart in a column `account`"
        )


def _differ(holdings: list[Holding], columns: Columns) -> bool:
    """Whether any cell tells the second half of the rows from the first."""
    half = len(holdings) // 2
    tables = map(columns.texts, range(len(columns.headers)))
    cells = ([texts[each.row] for each in holdings] for texts in tables)
    return any(column[:half] != column[half:] for column in cells)


def _check_other_dates(holdings: list[Holding], columns: Columns) -> None:
    """Dates under an unknown header are those of a history if most holdings have each of them."""
    positions = set(map(_key, holdings))
    if Role.DATE in columns.roles or len(positions) < 2 or _have_one_price(holdings, columns):
        return
    for column in filter(columns.is_free, range(len(columns.headers))):
        said, cells = labels.words_of(columns.table.header[column]), columns.sampled(column)
        is_named = not columns.is_numeric(column) or "date" in said
        if not (is_named and set(said).isdisjoint(words.OF_LOT_DATES) and cells):
            continue
        texts = columns.texts(column)
        dates = {texts[each.row] for each in holdings}
        held = {(_key(each), texts[each.row]) for each in holdings}
        is_history = len(dates) > 1 and len(held) >= _MOSTLY * len(dates) * len(positions)
        if is_history and all(map(parse_date, dates)):
            columns.doubt(
                f"the holdings repeat for each date in {columns.table.title(column)}; give "
                f"{columns.flag(Role.DATE, column)} for a book on each date, or {FLAG} date= to "
                "add them up"
            )


def _have_one_price(holdings: list[Holding], columns: Columns) -> bool:
    """Lots are all valued at today's price, and the days of a history are not."""
    prices = columns.evidence(columns[Role.PRICE]).tolist()
    found = {(each.name, prices[each.row]) for each in holdings}
    return all(price > 0 for _, price in found) and len(found) == len(dict(found))
