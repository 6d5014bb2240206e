"""Which column of a table of holdings has which role, by the flags and then by the headers."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from varstream.errors import UserError
from varstream.files.cells.numbers import NINES, is_missing, is_number, proven_marks
from varstream.files.error_text import listed, quoted
from varstream.files.header_words import positions as words
from varstream.files.header_words.positions import NAMES, SIZES, Hint, Role
from varstream.files.header_words.spelling import folded
from varstream.files.positions import labels
from varstream.files.positions.headers import read_header
from varstream.files.positions.long_and_short import net, pair_columns
from varstream.files.positions.options import FLAG, PositionOptions
from varstream.files.positions.scan import is_plain_format, named_column
from varstream.files.table.table import Numbers, Table

Values = NDArray[np.float64]

_NUMERIC = (*SIZES, Role.PRICE, Role.MULTIPLIER, Role.WEIGHT, Role.RATE, Hint.UNIT_COST)
_BY_HEADER_ALONE = (
    *(Role.PORTFOLIO, Role.DATE, Role.TYPE, Role.SIDE, Role.UNIT),
    *(Role.PRICE, Role.MULTIPLIER, Role.WEIGHT, Role.RATE),
)


class Columns:
    """A table's columns by role. Flags settle a role for good, and the rules fill in the rest."""

    def __init__(self, table: Table, options: PositionOptions) -> None:
        self.table, self.options = table, options
        self.headers = [read_header(text) for text in table.header]
        self.is_plain = is_plain_format(table.header)
        self.roles = {role: self._named(name) for role, name in options.columns.items()}
        self.shorts = pair_columns(self.headers, self._own_evidence, self.roles.values())
        """For each column that has only long sizes, the column with the short ones."""
        for role in _BY_HEADER_ALONE:
            self.propose(role, self.best(role))
        self.propose(Role.INSTRUMENT, self._instrument_column())
        self.propose(Role.DESCRIPTION, self.best(Role.DESCRIPTION))

    def __getitem__(self, role: Role) -> int | None:
        return self.roles.get(role)

    @property
    def titles(self) -> list[str]:
        """The file's titles, headings and rows of units."""
        return [" ".join(cells) for cells in self.table.titles]

    def propose(self, role: Role, column: int | None) -> None:
        """Give a column a role, unless a flag or an earlier rule has settled that role."""
        if column is not None:
            self.roles.setdefault(role, column)

    def having(self, meaning: Role | Hint) -> list[int]:
        """Return the free columns whose header and cells fit a meaning, the best first."""
        found = [
            column
            for column, header in enumerate(self.headers)
            if meaning in header.ranks and self.is_free(column) and self._fits(meaning, column)
        ]
        found = [column for column in found if self.headers[column].side != "short"]
        # A third column beside a long and a short one is their sum, which may be net or gross.
        found = [column for column in found if column in self.shorts] or found
        return sorted(found, key=lambda column: self.headers[column].ranks[meaning])

    def best(self, meaning: Role | Hint) -> int | None:
        return next(iter(self.having(meaning)), None)

    def is_free(self, column: int) -> bool:
        return column not in self.roles.values() and column not in self.shorts.values()

    def with_shorts(self, column: int) -> list[int]:
        return [column, self.shorts[column]] if column in self.shorts else [column]

    def sampled(self, column: int) -> list[str]:
        cells = (row[n] for row in self.table.sample for n in self.with_shorts(column))
        return [cell for cell in cells if not is_missing(cell)]

    def is_numeric(self, column: int) -> bool:
        cells = self.sampled(column)
        return 2 * sum(map(is_number, cells)) >= len(cells) > 0

    def texts(self, column: int | None) -> list[str]:
        if column is None:
            return [""] * len(self.table)
        distinct, places = self.table.texts(column)
        return [distinct[place] for place in places.tolist()]

    def sizes(self, column: int | None) -> Values:
        """Parse a column that the book rests on. A cell that is no number is refused."""
        if column is None:
            return np.full(len(self.table), np.nan)
        return net(*map(self._own_sizes, self.with_shorts(column)))

    def _own_sizes(self, column: int) -> Values:
        numbers = self._numbers(self.table, column, strict=True)
        if numbers.percent:
            raise UserError(
                f"{self.table.source.label} has weights in percent; give amounts of money"
            )
        if (scale := self.headers[column].scale) != 1:
            self.table.note(f"multiplied {self.table.title(column)} by {scale:,.0f}")
        return numbers.values * scale

    def evidence(self, column: int | None) -> Values:
        """Parse a column that only helps to decide. What cannot be read is NaN."""
        if column is None:
            return np.full(len(self.table), np.nan)
        return net(*map(self._own_evidence, self.with_shorts(column)))

    def _own_evidence(self, column: int) -> Values:
        unnoted = replace(self.table, source=replace(self.table.source, notes=[]))
        try:
            return self._numbers(unnoted, column, strict=False).values * self.headers[column].scale
        except UserError:
            return np.full(len(self.table), np.nan)

    def flag(self, role: Role, column: int) -> str:
        """Return the flag that gives a column a role, as it is typed."""
        name = self.table.header[column]
        is_typable = self.table.header.count(name) == 1 and name and "'" not in name
        value = f"{role}={name if is_typable else column + 1}"
        return f"{FLAG} {value}" if value.replace("=", "_").isidentifier() else f"{FLAG} '{value}'"

    def question(self, text: str) -> UserError:
        return UserError(f"{self.table.source.label}: {text}")

    def doubt(self, text: str) -> None:
        """Ask, unless the file has the plain format. That is read as documented, with a warning."""
        if not self.is_plain:
            raise self.question(text)
        self.table.note(f"warning: {text}")

    def _named(self, name: str) -> int | None:
        column = named_column(self.table.header, name) if name else None
        if name and column is None:
            known = listed(map(self.table.title, range(len(self.headers))))
            raise self.question(
                f"there is no column {quoted(name)}; choose one with {FLAG}: {known}"
            )
        return column

    def _fits(self, meaning: Role | Hint, column: int) -> bool:
        """`Valeur` may head names or money, and `Position` counts, names or the word Short."""
        if meaning in _NUMERIC:
            has_text = bool(self.sampled(column)) and not self.is_numeric(column)
            is_only_meaning = len(self.headers[column].ranks) == 1
            is_currency = self.holds_currencies(column)
            return not has_text or (is_only_meaning and meaning in SIZES and not is_currency)
        if meaning is Role.SIDE:
            is_only_meaning = len(self.headers[column].ranks) == 1
            return is_only_meaning or any(folded(c) in words.SHORT for c in self.sampled(column))
        if meaning is Role.UNIT:
            return not self.is_numeric(column) and not self.holds_currencies(column)
        if meaning in NAMES and len(self.headers[column].ranks) > 1:
            return not self.is_numeric(column)
        return True

    def holds_currencies(self, column: int) -> bool:
        """Not every currency is known to us, so half of the codes will do."""
        codes = set(map(labels.currency_code, self.sampled(column)))
        are_codes = all(len(code) == 3 and code.isalpha() for code in codes)
        return are_codes and 2 * len(codes & words.CURRENCY_CODES) >= len(codes) > 0

    def _instrument_column(self) -> int | None:
        """Of ticker, ISIN and name, take that under which most holdings have prices."""
        found = [*self.having(Role.INSTRUMENT), *self.having(Role.DESCRIPTION)]
        filled = [column for column in found if self.sampled(column)] or found or [0]
        return max(filled, key=lambda n: sum(map(self.options.is_known, set(self.sampled(n)))))

    def _numbers(self, table: Table, column: int, strict: bool) -> Numbers:
        try:
            return table.numbers(column, strict=strict)
        except UserError as error:
            if "--decimal" not in str(error) or not (decimal := self._decimal_mark(column)):
                raise
        table.note(f"a decimal {decimal} in {table.title(column)} (or give --decimal)")
        decided = replace(table, options=replace(table.options, decimal=decimal))
        return decided.numbers(column, strict=strict)

    def _decimal_mark(self, column: int) -> str | None:
        """Decide about cells such as 1,500, which their own column leaves in doubt.

        Holdings differ in size, unlike a day's price from the next, so the other columns can be
        trusted. Failing those, a sum with a currency sign does not have three decimals, and a
        comma-separated file has decimal points.
        """
        others = (row[:column] + row[column + 1 :] for row in self.table.sample)
        marks = proven_marks({cell.translate(NINES) for row in others for cell in row})
        own = self.sampled(column)
        if not marks and not proven_marks(cell.translate(NINES) for cell in own):
            if any(map(labels.currencies_in, own)):
                marks = {"." if any("," in cell for cell in own) else ","}
            elif self.table.delimiter == ",":
                marks = {"."}
        return {".": "point", ",": "comma"}.get("".join(marks))
