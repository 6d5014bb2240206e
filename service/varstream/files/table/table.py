"""Any file as a header and columns, which are read as dates, numbers or text when asked for."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice
from typing import NamedTuple
from unicodedata import normalize

import numpy as np
from numpy.typing import NDArray

from varstream.errors import UserError
from varstream.files.cells import numbers
from varstream.files.error_text import listed, quoted
from varstream.files.formats.rows import cell_at
from varstream.files.formats.sources import Source
from varstream.files.header_words.spelling import tidied
from varstream.files.options import ReadOptions
from varstream.files.table.body import SEPARATOR, Body


class Numbers(NamedTuple):
    values: NDArray[np.float64]
    """As written: 1.5% is 1.5. NaN is a cell without a value."""
    percent: bool
    """Whether they carry percent signs."""


@dataclass
class Table:
    source: Source
    options: ReadOptions
    header: list[str]
    """Without a header in the file, every name is empty."""
    instruments: list[str]
    """Each column's instrument, if a second header row gives them. Otherwise empty."""
    date: int | None
    """The column of the dates; see `read_date_column`."""
    delimiter: str | None
    sample: list[list[str]]
    """The first few hundred data rows, from which the layout is inferred."""
    body: Body
    titles: list[list[str]]
    """The rows above the data that are not the header, such as a row of units."""

    def __len__(self) -> int:
        return len(self.body.lines)

    def note(self, text: str) -> None:
        if text not in self.source.notes:
            self.source.notes.append(text)

    def error(self, row: int, problem: str) -> UserError:
        return UserError(f"{self.source.label}, line {self.body.lines[row]}: {problem}")

    def title(self, column: int) -> str:
        """Return how messages refer to a column: by its quoted name, or else by its number."""
        return quoted(self.header[column]) if self.header[column] else str(column + 1)

    def remarks(self, column: int) -> str:
        """Return the text in the title rows that applies to a column, such as its unit.

        That is the cell above the column with its row's label, or else the whole title row.
        """
        said = []
        for cells in self.titles:
            own, label = cell_at(cells, column), cell_at(cells, 0)
            said += [label, own] if own or not label else cells
        return "\n".join(said)

    def find(self, name: str) -> list[int]:
        """Return the columns that match a name: exactly, else ignoring case, else by number."""
        places = range(len(self.header))
        found = (
            [column for column in places if self.header[column] == name]
            or [column for column in places if self.header[column].casefold() == name.casefold()]
            or [column for column in places if str(column + 1) == name]
        )
        if not found:
            known = listed(dict.fromkeys(self.title(each) for each in places if each != self.date))
            raise UserError(
                f"{self.source.label} has no column {quoted(name)}; choose one with --column: "
                f"{known}"
            )
        return found

    def cells(self, column: int) -> Iterator[list[str]]:
        """Yield the column, some hundreds of cells at a time."""
        return (piece.split(SEPARATOR) for piece in self.body.pieces(column))

    def cell(self, row: int, column: int) -> str:
        return next(islice(chain.from_iterable(self.cells(column)), row, None))

    def texts(self, column: int) -> tuple[list[str], NDArray[np.int32]]:
        """Return a column's distinct texts, first seen first, and each row's index into them."""
        places: dict[str, int] = {}
        parts = []
        for cells in self.cells(column):
            # An apostrophe before digits keeps a spreadsheet from dropping their leading zeros.
            names = {c: re.sub(r"^'(?=\d+$)", "", tidied(c)) for c in dict.fromkeys(cells)}
            codes = {c: places.setdefault(name, len(places)) for c, name in names.items()}
            parts.append(np.array([codes[cell] for cell in cells], np.int32))
        return list(places), np.concatenate(parts)

    def names(self, column: int) -> tuple[list[str], NDArray[np.int32]]:
        """Return `texts`, with a warning if two may be one name that was typed in two ways."""
        names, codes = self.texts(column)
        first: dict[str, str] = {}
        for name in names:
            other = first.setdefault(normalize("NFKC", name).casefold().rstrip("."), name)
            if other != name:
                self.note(
                    f"warning: {quoted(other)} and {quoted(name)} in column {self.title(column)} "
                    "are taken as two names; if they are one, spell them alike"
                )
                break
        return names, codes

    def shapes(self, column: int) -> Counter[str]:
        """Count a column's cells by shape, which is their text with every digit replaced by 9."""
        pieces = (piece.translate(numbers.NINES) for piece in self.body.pieces(column))
        return Counter(chain.from_iterable(piece.split(SEPARATOR) for piece in pieces))

    def is_text(self, column: int) -> bool:
        """Whether a column holds only text, such as flags or remarks, and nothing like a number."""
        if any(numbers.is_number(cells[column]) for cells in self.sample):
            return False
        filled = [shape for shape in self.shapes(column) if not numbers.is_missing(shape)]
        like_numbers = (re.fullmatch(r"\W*9[9\W]*\w?\W*", shape) for shape in filled)
        return bool(filled) and not any(like_numbers) and not any(map(numbers.is_number, filled))

    def numbers(self, column: int, *, strict: bool = True, advice: str = "") -> Numbers:
        """Parse a column. A cell that is no number is refused or, unless `strict`, left missing.

        `advice` ends the error, with any other remedy that the command has.
        """
        shapes = self.shapes(column)
        mark = self._decimal_mark(column, shapes)
        gaps = {shape for shape in shapes if numbers.is_missing(shape)}
        parts = []
        plain = mark == "." and all(map(numbers.is_plain, shapes.keys() - gaps))
        for cells in self.cells(column):
            if plain and not any("9" in gap for gap in gaps):
                parts.append(np.array([np.nan if c in gaps else float(c) for c in cells]))
            else:
                read = (numbers.read_number(c, c.translate(numbers.NINES), mark) for c in cells)
                parts.append(np.fromiter(read, np.float64, len(cells)))
        values = np.concatenate(parts)
        if (unread := np.isinf(values)).any() and not strict:
            values[unread] = np.nan
            self.note(f"left out cells of column {self.title(column)} that are not numbers")
        elif unread.any():
            row = int(unread.argmax())
            raise self.error(
                row,
                f"{quoted(self.cell(row, column))} in column {self.title(column)} is not a number; "
                f"write it as 1234{mark}56{advice}",
            )
        if mark == ",":
            self.note("decimal commas")
        return Numbers(values, self._has_percent_signs(column, shapes, values))

    def _has_percent_signs(
        self, column: int, shapes: Counter[str], values: NDArray[np.float64]
    ) -> bool:
        signs = {found.percent for found in map(numbers.number_format, shapes) if found}
        if len(signs) > 1:
            for row, cell in enumerate(chain.from_iterable(self.cells(column))):
                if "%" not in cell and abs(values[row]) > 0:
                    problem = f"lacks the percent sign of others in column {self.title(column)}"
                    raise self.error(row, f"{quoted(cell)} {problem}; write them all alike")
        return True in signs

    def _decimal_mark(self, column: int, shapes: Counter[str]) -> str:
        """Infer a column's decimal mark from its own cells or, failing that, from other columns.

        If cells such as 1,234 remain ambiguous, raise an error that asks for --decimal.
        """
        if self.options.decimal:
            return numbers.MARKS[self.options.decimal]
        votes: Counter[str] = Counter()
        for shape, count in shapes.items():
            votes.update(dict.fromkeys(numbers.proven_marks([shape]), count))
        ambiguous = {
            shape
            for shape in shapes
            if (found := numbers.number_format(shape)) and found.is_ambiguous
        }
        if votes:
            mark = votes.most_common(1)[0][0]
            # One typo such as 1,24 among 1.235 and 1.238 must not turn those into thousands. So
            # read them as thousands only if other cells are clearly in the hundreds or above.
            ambiguous = {shape for shape in ambiguous if mark not in shape}
            large = re.compile(rf"999[{mark}]|9[^9{mark}]999[^9]9")
            if not ambiguous or any(map(large.search, shapes)) or "999" in shapes:
                return mark
        elif not ambiguous:
            return "."
        else:
            marks = set().union(*map(numbers.marks_after_zero, self.body.pieces(column)))
            if len(marks) == 1:
                return min(marks)
            marks = marks or self._marks_of_sample
            if not marks and self.delimiter == "," and not any("," in shape for shape in ambiguous):
                marks = {"."}
            if len(marks) == 1 and not numbers.straddles_a_thousand(shapes, min(marks)):
                return min(marks)
        cells = enumerate(chain.from_iterable(self.cells(column)))
        row, cell = next(each for each in cells if each[1].translate(numbers.NINES) in ambiguous)
        raise self.error(
            row,
            f"{quoted(cell)} in column {self.title(column)} could have decimals or thousands; "
            "name the decimal mark with --decimal point or --decimal comma",
        )

    @cached_property
    def _marks_of_sample(self) -> set[str]:
        """The decimal marks that unambiguous numbers in any column of the first rows imply."""
        cells = {
            cell
            for row in self.sample
            for column, cell in enumerate(row)
            if column != self.date and numbers.is_number(cell)
        }
        shapes = {cell.translate(numbers.NINES) for cell in cells}
        return numbers.proven_marks(shapes) | numbers.marks_after_zero(" ".join(cells))


def rows_by_code(codes: NDArray[np.int32]) -> list[NDArray[np.intp]]:
    """Return the rows of each text that `Table.texts` found, in the file's order."""
    return np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
