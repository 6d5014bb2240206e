"""Delimited text such as CSV: detecting the delimiter, and splitting the lines into cells."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice

from varstream.errors import UserError
from varstream.files.cells.dates import is_bare_number, parse_date
from varstream.files.cells.numbers import is_missing, is_number
from varstream.files.formats.rows import Grid, Row

_DELIMITERS = "\t;|, "
"""In order of preference for a tie: the characters least likely to occur inside a cell first."""
_SAMPLED_LINES = 200
_SAMPLED_CHARACTERS = 500
_FULL_WIDTH_NUMBER = re.compile(r"(?<!\w)[\uff05\uff0b\uff0d-\uff19]++(?!\w)")


def delimited_grid(
    label: str, lines: Iterator[str], detect: Callable[[list[str]], str] | None = None
) -> Grid:
    """Split lines into rows, by the delimiter of Excel's `sep=` line or else a detected one.

    `detect` finds it from the first lines. The default looks for dates and values.
    """
    start = list(islice(lines, _SAMPLED_LINES))
    sample = [line[:_SAMPLED_CHARACTERS].rstrip("\n") for line in start if line.strip()]
    if start and (declared := re.fullmatch(r'"?sep=([^"\n])"?\W*', start[0], re.I)):
        delimiter, start[0] = declared[1], "\n"
    else:
        delimiter = (detect or _detect_delimiter)(sample)
    lines = (line if line.isascii() else _with_ascii_numbers(line) for line in chain(start, lines))
    # Some exports write ="007" so that Excel keeps the cell as text. Drop the equals sign.
    if any('="' in line for line in sample):
        formula = re.compile(f'(^|{re.escape(delimiter)})="')
        lines = (formula.sub(r'\1"', line) for line in lines)
    return Grid(_rows(label, lines, delimiter), delimiter)


def _with_ascii_numbers(line: str) -> str:
    """Replace numbers typed in full-width digits, on an East Asian keyboard, but not names."""
    return _FULL_WIDTH_NUMBER.sub(lambda found: unicodedata.normalize("NFKC", found[0]), line)


def _rows(label: str, lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    if delimiter == " ":
        lines = (line.strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and _swallows_rows(cells, delimiter):
                raise UserError(f"{label}, line {line}: a quote is never closed; remove it")
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise UserError(
            f"{label}, line {line}: a cell is too long, or its quote is never closed; shorten the "
            "cell, or close the quote"
        ) from None


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a multi-line cell contains rows of data, which means that a quote was left open."""
    inner = (line.split(delimiter) for cell in cells for line in cell.split("\n")[1:])
    return any(_data_row_score(parts) for parts in inner)


def _split(line: str, delimiter: str) -> list[str]:
    with suppress(csv.Error):
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return []


def _data_row_score(cells: list[str]) -> int:
    """Score how much a row looks like a date with a value.

    The score is 2 for a written date, 1 for a bare number that could be a date, and otherwise 0.
    """
    for index, cell in enumerate(cells[:12]):
        others = cells[:index] + cells[index + 1 :]
        if parse_date(cell) and any(is_number(each) or is_missing(each) for each in others):
            return 1 if is_bare_number(cell) else 2
    return 0


def _detect_delimiter(sample: list[str]) -> str:
    """Return the delimiter that best splits the lines into dates and values.

    Counting characters would not work, because decimal commas look like delimiters. In a file
    without dates, take the first delimiter that splits most lines.
    """
    if _is_one_column(sample):
        # Any delimiter will do, as long as it does not split a number such as 1,5.
        return ";"
    split = {each: [_split(line, each) for line in sample] for each in _DELIMITERS}
    scores = {each: sum(map(_data_row_score, rows)) for each, rows in split.items()}
    if any(scores.values()):
        return max(scores, key=scores.__getitem__)
    for each in _DELIMITERS[:-1]:
        widths = Counter(map(len, split[each]))
        if widths and 2 * widths[1] < len(sample):
            return each
    return ","


def _is_one_column(sample: list[str]) -> bool:
    """Whether the lines are single numbers, whose commas or spaces are then not delimiters."""
    numbers = [index for index, line in enumerate(sample) if is_number(line)]
    if 2 * (len(numbers) + sum(map(is_missing, sample))) < len(sample) or not numbers:
        return False
    header = sample[numbers[0] - 1] if numbers[0] else ""
    first = re.split("[, ]", sample[numbers[0]].strip())
    dated = len(first) > 1 and len(first[0]) >= 8 and parse_date(first[0])
    return len(_split(header, ",")) <= 1 and not dated
