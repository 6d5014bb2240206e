"""Telling what each row of a file is: a header, a holding, or something to skip."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from varstream.errors import UserError
from varstream.files.cells.dates import is_bare_number, parse_date
from varstream.files.cells.numbers import is_missing, is_number
from varstream.files.error_text import listed, quoted
from varstream.files.formats.rows import Row, cell_at
from varstream.files.formats.sources import Source
from varstream.files.header_words import positions as words
from varstream.files.header_words.positions import NAMES, SIZES, Hint, Role
from varstream.files.header_words.spelling import folded, tidied
from varstream.files.limits import MOST_COLUMNS, check_limit
from varstream.files.positions import labels
from varstream.files.positions.headers import read_header
from varstream.files.positions.options import FLAG, PositionOptions

_LONGEST_TITLE = 12  # words
_ACCOUNTING_ZERO = re.compile(r"\s*([$€£]\s*-|-\s*[$€£])\s*")


@dataclass(frozen=True)
class HeaderRow:
    cells: tuple[str, ...]
    names: tuple[int, ...]
    """The columns that may name the instrument."""
    sizes: tuple[int, ...]
    """Those that may hold a count or an amount."""

    @property
    def width(self) -> int:
        """Without the empty cells that a trailing delimiter gives."""
        return max((n for n, cell in enumerate(self.cells, 1) if cell), default=len(self.cells))


def is_plain_format(header: Sequence[str]) -> bool:
    return set(map(folded, header)).issuperset(words.PLAIN_FORMAT)


def named_column(header: Sequence[str], name: str) -> int | None:
    """Return the column that a flag names: exactly, else in any case, else by its place."""
    for spell in (tidied, lambda text: tidied(text).casefold()):
        if spell(name) in (cells := [spell(cell) for cell in header]):
            return cells.index(spell(name))
    return int(name) - 1 if name.isdecimal() and 0 < int(name) <= len(header) else None


def header_row(cells: Sequence[str], options: PositionOptions) -> HeaderRow | None:
    """A header has no numbers, and names a column of instruments and another of sizes."""
    if any(map(is_number, cells)):
        return None
    texts = tuple(map(tidied, cells))

    def having(meanings: Sequence[Role | Hint]) -> tuple[int, ...]:
        given = [name for role, name in options.columns.items() if role in meanings and name]
        if given:
            return tuple(n for name in given if (n := named_column(texts, name)) is not None)
        found = (read_header(text).ranks for text in texts)
        return tuple(n for n, ranks in enumerate(found) if not ranks.keys().isdisjoint(meanings))

    names, sizes = having(NAMES), having(SIZES)
    if sizes:  # a flag names the long column alone
        shorts = (n for n, text in enumerate(texts) if read_header(text).side == "short")
        sizes += tuple(n for n in shorts if n not in sizes)
    if not names and len(texts) > 1 and not texts[0] and all(texts[1:]):
        names = (0,)  # pandas writes no header above its index
    is_header = names and any(texts[n] for n in sizes) and len({*names, *sizes}) > 1
    return HeaderRow(texts, names, sizes) if is_header else None


class Scan:
    """One pass over a file's rows, which keeps the holdings and counts the rest."""

    def __init__(self, source: Source, options: PositionOptions) -> None:
        self._source, self._options = source, options
        self.skipped: list[int] = []
        self.headings: list[str] = []
        self.titles: list[list[str]] = []
        """The short rows without a number that were skipped. They may give a unit or a currency."""
        self.unread: list[int] = []
        """Lines that look like holdings, but are under no header that is understood."""
        self._likeliest_header: list[str] = []
        self._has_trades = False

    def holdings(self, rows: Iterator[Row]) -> Iterator[tuple[HeaderRow, Row]]:
        header: HeaderRow | None = None
        is_after_gap = is_statement = is_in_trades = has_begun = False
        for line, cells in rows:
            check_limit(self._source.label, len(cells), MOST_COLUMNS, "columns")
            if not any(map(str.strip, cells)):
                is_after_gap = True
                continue
            if header:
                cells = _with_plain_sizes(header, cells)
            is_statement = is_statement or folded(cell_at(cells, 1)) == "header"
            if not has_begun:
                header = self._numbered_columns(cells)
            if is_statement and not _is_of_open_positions(cells):
                self.skipped.append(line)
            elif found := header_row(cells, self._options):
                header = None if self._lists_trades(found, has_begun) else found
                self.skipped += [] if header else [line]
                is_in_trades = header is None
            elif header and is_after_gap and _starts_other_table(cells):
                header, is_in_trades = None, False
                self.skipped.append(line)
            elif header and self._is_holding(header, (line, cells), is_after_gap):
                yield header, (line, _padded(header, cells))
            else:
                self.skipped.append(line)
                if not any(map(is_number, cells)):
                    filled = [cell for cell in cells if cell.strip()]
                    self._likeliest_header = max(self._likeliest_header, filled, key=len)
                    if len(" ".join(filled).split()) <= _LONGEST_TITLE:
                        self.titles.append(filled)
                elif not (header or is_in_trades) and self._may_be_holding(cells, has_begun):
                    self.unread.append(line)
            is_after_gap, has_begun = False, has_begun or header is not None

    def why_empty(self) -> str:
        if self._has_trades:
            return (
                "holds no positions, but a list of trades; export the holdings instead, or "
                f"add up a signed column with {FLAG} quantity=NAME"
            )
        if not self.skipped:
            return "holds no positions, as it has no rows; export it again"
        columns = listed(map(quoted, self._likeliest_header))
        given = [f"{role}={name}" for role, name in self._options.columns.items()]
        under = f" under {listed(given)}" if given else ""
        return (
            f"holds no positions{under}; it needs a column of instruments and one of amounts or "
            f"quantities, not of weights. Name them with {FLAG} instrument=NAME and {FLAG} "
            "amount=NAME or quantity=NAME"
            + (f"; it has {columns}" if len(self._likeliest_header) > 1 else "")
        )

    def _may_be_holding(self, cells: Sequence[str], is_below_holdings: bool) -> bool:
        is_known = any(map(self._options.is_known, cells))
        return is_known or is_below_holdings or sum(map(is_number, cells)) > 1

    def _numbered_columns(self, cells: list[str]) -> HeaderRow | None:
        """A file needs no header if flags give the places of the instrument and its size."""
        blank = [""] * len(cells)
        places = {role: named_column(blank, name) for role, name in self._options.columns.items()}
        sizes = tuple(n for role, n in places.items() if role in SIZES and n is not None)
        name = places.get(Role.INSTRUMENT)
        if name is None or not any(is_number(cells[n]) for n in sizes):
            return None
        return HeaderRow(tuple(blank), (name,), sizes)

    def _lists_trades(self, header: HeaderRow, is_below_holdings: bool) -> bool:
        """Trades are not holdings. But holdings with a market value may have an `Action` column."""
        meanings = {meaning for cell in header.cells for meaning in read_header(cell).ranks}
        is_named = any(role in SIZES for role in self._options.columns)
        is_plain = len(header.cells) <= 4 or is_plain_format(header.cells)
        found = Hint.TRADE in meanings and not (Role.AMOUNT in meanings or is_plain)
        if found and is_named and not is_below_holdings:
            return False
        self._has_trades |= found
        return found

    def _is_holding(self, header: HeaderRow, row: Row, is_after_gap: bool) -> bool:
        """Tell holdings from remarks and headings. Refuse a holding that lacks its size."""
        line, cells = row
        filled = [cell.strip() for cell in cells if not is_missing(cell)]
        names = [cell for n in header.names if not is_missing(cell := cell_at(cells, n))]
        sizes = [cell_at(cells, n) for n in header.sizes]
        is_known = any(map(self._options.is_known, names))
        if any(map(is_number, sizes)):
            is_caption = len(filled) == 2 and (
                filled[0].endswith(":") or folded(filled[0]) in words.ROW_COUNT
            )
            return is_known or not is_caption
        if not is_known:
            is_dated = any(parse_date(cell) and not is_bare_number(cell) for cell in sizes)
            is_summary = _is_total_or_cash([*names, *filled[:1]])
            # A footer such as `Cost;1.000,00;EUR` ignores the columns, and has a sum for a name.
            is_summary = is_summary or (
                filled[:1] != names[:1] and all(map(_is_sum_or_currency, names))
            )
            if not names or is_dated or is_summary or labels.is_remark(filled):
                return False
            # A ticker alone on its line is a holding. So is any name in a table of two columns.
            is_ticker = filled[0].isupper() and " " not in filled[0]
            is_apart = is_after_gap or header.width > 2 or len(cells) == 1
            if len(filled) == 1 and (labels.names_group(filled[0]) or (is_apart and not is_ticker)):
                self.headings.append(quoted(filled[0]))
                return False
        unread = [cell for cell in sizes if not is_missing(cell) and cell not in names]
        cause = f", as {quoted(unread[0])} is not a number" if unread else ""
        raise UserError(
            f"{self._source.label}, line {line}: {quoted(names[0])} has no amount{cause}; "
            "write one, or 0 for none, or remove the line"
        )


def _is_of_open_positions(cells: Sequence[str]) -> bool:
    """Interactive Brokers starts each row with its section, and then Header, Data or Total."""
    return folded(cells[0]) in words.STATEMENT_SECTIONS and folded(cell_at(cells, 1)) in (
        "header",
        "data",
    )


def _starts_other_table(cells: Sequence[str]) -> bool:
    return not any(map(is_number, cells)) and sum(bool(read_header(c).ranks) for c in cells) > 1


def _is_total_or_cash(cells: Sequence[str]) -> bool:
    return any(
        labels.says_cash(cell) or (labels.mentions_total(cell) and labels.names_group(cell))
        for cell in cells
    )


def _is_sum_or_currency(cell: str) -> bool:
    return (is_number(cell) and not cell.isdigit()) or cell in words.CURRENCY_CODES


def _with_plain_sizes(header: HeaderRow, cells: list[str]) -> list[str]:
    """Accountants write zero as `$ -` and, in Japan, a minus sign as a triangle."""
    found = list(cells)
    for n in header.sizes:
        if n < len(cells):
            is_zero = _ACCOUNTING_ZERO.fullmatch(cells[n])
            found[n] = "0" if is_zero else re.sub("^[▲△]", "-", cells[n])
    return found


def _padded(header: HeaderRow, cells: list[str]) -> list[str]:
    """Totals and cash often end early. Any other short row is left for `Body` to refuse."""
    lacking = len(header.cells) - len(cells)
    if lacking > 0 and (len(cells) >= header.width or _is_total_or_cash(cells)):
        return cells + [""] * lacking
    return cells
