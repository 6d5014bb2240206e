"""Rows that are not positions of their own: lots under a summary, and totals."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from itertools import accumulate, groupby, pairwise

from varstream.files.cells.dates import is_bare_number, parse_date
from varstream.files.cells.numbers import is_missing
from varstream.files.error_text import quoted
from varstream.files.header_words import positions as words
from varstream.files.header_words.positions import Role
from varstream.files.header_words.spelling import folded
from varstream.files.positions import labels
from varstream.files.positions.cash import is_cash
from varstream.files.positions.columns import Columns
from varstream.files.positions.holdings import Holding, lines_of

_ROUNDING = 1e-3
_NEAREST_GROUPS = 30  # a total is compared with so many groups on each side, and with the whole


def without_lots(holdings: list[Holding], columns: Columns) -> list[Holding]:
    """Drop lots whose summary is also listed. Lots without a summary stay, and add up."""
    found = _marked_lots(holdings, columns)
    if found is None:
        found = [*_unnamed_lots(holdings), *_repeated_lots(holdings, columns)]
    if found:
        lines = lines_of(sorted(found, key=lambda each: each.row), columns)
        columns.table.note(f"left out {lines} as lots of a summary row")
    return _without(holdings, found)


def _marked_lots(holdings: list[Holding], columns: Columns) -> list[Holding] | None:
    """Return the lots if some column says Summary or Lot, whatever its header."""
    for column in filter(columns.is_free, range(len(columns.headers))):
        said = set(map(folded, set(columns.sampled(column))))
        if not said.isdisjoint(words.LOT) and said <= {*words.LOT, *words.SUMMARY}:
            is_lot = [folded(text) in words.LOT for text in columns.texts(column)]
            summarised = {_position(each) for each in holdings if not is_lot[each.row]}
            return [
                each
                for each in holdings
                if is_lot[each.row] and (_position(each) in summarised or not each.name)
            ]
    return None


def _unnamed_lots(holdings: list[Holding]) -> Iterator[Holding]:
    """Yield rows that add up to the one above them, and have a date or nothing for a name."""

    def is_unnamed(each: Holding) -> bool:
        is_date = parse_date(each.name) is not None and not is_bare_number(each.name)
        return not each.identifier or is_date or labels.words_of(each.name)[:1] == ("lot",)

    runs = [(unnamed, list(run)) for unnamed, run in groupby(holdings, is_unnamed)]
    for (_, above), (unnamed, run) in pairwise(runs):
        sums = accumulate(each.size for each in run) if unnamed else ()
        counts = (n for n, total in enumerate(sums, 1) if _equal(total, above[-1].size))
        lots = run[: next(counts, 0)]
        count = sum(each.quantity for each in lots)
        if math.isnan(count - above[-1].quantity) or _equal(count, above[-1].quantity):
            yield from lots


def _repeated_lots(holdings: list[Holding], columns: Columns) -> list[Holding]:
    """Return the rows of an instrument that add up to its first row, if that is no accident.

    It is none if the first row lacks a cell that the others have, such as a date of purchase, or
    if the same holds for several instruments and fails for none.
    """
    dates = columns.texts(columns[Role.DATE])
    if len(set(dates)) > 1 and all(dates):  # a history of books, in which names repeat anyway
        runs = [list(run) for _, run in groupby(holdings, lambda h: (_position(h), dates[h.row]))]
    else:
        runs = [list(run) for _, run in groupby(holdings, _position)]
    runs = [run for run in runs if len(run) > 1 and run[0].name]
    summed = [run for run in runs if _equal(run[0].size, sum(each.size for each in run[1:]))]
    if not summed:
        return []
    blanks = [
        [is_missing(text) or folded(text) in words.SEVERAL for text in columns.texts(column)]
        for column in range(len(columns.headers))
    ]
    is_the_rule = len(summed) == len(runs) > 1 and any(len(run) > 2 for run in runs)
    found = []
    for first, *rest in summed:
        differs = any(all(blank[h.row] != blank[first.row] for h in rest) for blank in blanks)
        # In the plain format, two equal rows are two purchases, even if only one has a remark.
        if is_the_rule or (differs and not (columns.is_plain and len(rest) == 1)):
            found += rest
        elif len(rest) > 1:
            columns.table.note(
                f"warning: {lines_of([first], columns)} equals the sum of the next rows of "
                f"{first.name}, and is added to them; remove it if it is their summary"
            )
    return found


def without_consolidation(holdings: list[Holding], columns: Columns) -> list[Holding]:
    """Drop the rows of an account called All or Total, if other accounts are listed too."""
    found = [each for each in holdings if folded(each.account) in words.ALL_ACCOUNTS]
    if not 0 < len(found) < len(holdings):
        return holdings
    columns.table.note(f"left out {lines_of(found, columns)} as the sum of the accounts")
    return _without(holdings, found)


def without_totals(holdings: list[Holding], columns: Columns) -> list[Holding]:
    """Drop the rows that sum others, above or below them, and warn where one does not."""
    has_counts = any(each.is_money and not math.isnan(each.quantity) for each in holdings)
    captions = columns.texts(0)
    suspects = {
        place: label
        for place, each in enumerate(holdings)
        if (label := _label_of_total(each, captions[each.row], has_counts, columns)) is not None
    }
    sums = _Sums(holdings, set(suspects), columns)
    # The company Total would have prices and a description, if the other holdings have.
    has_prices = bool(suspects) and any(columns.options.is_known(each.name) for each in holdings)
    has_descriptions = any(each.description for each in holdings)
    found = []
    for place, label in suspects.items():
        each = holdings[place]
        is_labelled = labels.mentions_total(label)
        is_uncounted = has_counts and math.isnan(each.quantity)
        where = f"{quoted(label)} on {lines_of([each], columns)}"
        is_undescribed = has_descriptions and not each.description
        is_unlike_others = is_uncounted or is_undescribed or has_prices or not each.identifier
        is_likely = is_labelled or not label or (is_uncounted and not each.identifier)
        if sums.has(place, least_rows=1 if is_likely else 2):
            found.append(each)
        elif labels.says_total(label) or (
            is_labelled and labels.names_group(label) and is_unlike_others
        ):
            found.append(each)
            columns.table.note(
                f"warning: {where} is not the sum of the rows; check that no rows are missing "
                "from the file"
            )
        elif is_labelled and labels.names_group(label):
            columns.table.note(
                f"warning: {where} is not the sum of the rows, so it is taken as a position; "
                "remove the line if it is a total"
            )
    if found:
        columns.table.note(f"left out {lines_of(found, columns)} as totals")
    return _without(holdings, found)


def _label_of_total(each: Holding, caption: str, has_counts: bool, columns: Columns) -> str | None:
    """Return what a row is called if it may be a total, and otherwise None."""
    if columns.options.is_known(each.name):
        return None
    if not each.identifier:
        texts = each.description, caption, each.portfolio, each.account
        label = next(filter(labels.mentions_total, texts), None)
        is_holding = each.description and (is_cash(each, columns) or each.quantity > 0)
        is_total = labels.names_group(label or "")
        return None if is_holding and not is_total else label or each.name
    is_uncounted = math.isnan(each.quantity)
    if labels.mentions_total(each.name):
        is_fund = len(labels.words_of(each.name)) > 2 and not is_uncounted
        return None if is_fund and not labels.says_total(each.name) else each.name
    if columns.is_plain and not columns.options.knows_every_name:
        return None  # the service may have prices for Stocks or Bonds
    is_heading = labels.names_group(each.name) or (has_counts and not each.name.isupper())
    return each.name if is_heading and is_uncounted and not is_cash(each, columns) else None


class _Sums:
    """The sums of the groups of rows that lie between totals, or between accounts."""

    def __init__(self, holdings: list[Holding], totals: set[int], columns: Columns) -> None:
        self._holdings = holdings
        counted = [place not in totals for place in range(len(holdings))]
        self._rows = [0, *accumulate(map(int, counted))]
        sizes = [each.size if c else 0 for each, c in zip(holdings, counted, strict=True)]
        sizes = [0 if math.isnan(size) else size for size in sizes]
        securities = [
            0 if totals and is_cash(each, columns) else size
            for each, size in zip(holdings, sizes, strict=True)
        ]
        self._running = [[0, *accumulate(each)] for each in (sizes, securities, map(abs, sizes))]
        groups = [(each.portfolio, each.account, each.asset_type) for each in holdings]
        changes = (n for n, (a, b) in enumerate(pairwise(groups), 1) if a != b)
        self._edges = sorted({*totals, *changes})

    def has(self, place: int, least_rows: int) -> bool:
        """Whether a row is the net or gross sum from some edge up to it, with or without cash."""
        near = bisect_left(self._edges, place)
        edges = self._edges[max(near - _NEAREST_GROUPS, 0) : near + _NEAREST_GROUPS]
        own = self._holdings[place]
        start = place  # of the rows of one instrument, as above "AAPL Total"
        while start and self._holdings[start - 1].name == self._holdings[place - 1].name != "":
            start -= 1
        spans = [sorted((place, edge)) for edge in (0, start, *edges, len(self._holdings))]
        return any(
            _equal(own.size, running[last] - running[first])
            for first, last in spans
            if self._rows[last] - self._rows[first] >= least_rows
            for running in self._running
        )


def _position(each: Holding) -> tuple[str, str, str]:
    return each.portfolio, each.account, each.name


def _equal(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=_ROUNDING)


def _without(holdings: list[Holding], dropped: list[Holding]) -> list[Holding]:
    rows = {each.row for each in dropped}
    return [each for each in holdings if each.row not in rows]
