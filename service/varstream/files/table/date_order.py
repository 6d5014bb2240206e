"""The order of day, month and year in a column of dates."""

import re
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from varstream.errors import UserError
from varstream.files.cells.dates import NO_DAY, ORDERS, parse_date
from varstream.files.error_text import quoted
from varstream.files.table.date_checks import SWAPPED, first_partly_converted
from varstream.files.table.table import Table

_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_FIVE_OR_SIX_DIGITS = re.compile(r"\s*'?(\d{5,6})(?!\d)")


def check_six_digits(table: Table, column: int) -> None:
    """Refuse six-digit dates unless --date-order is given and all still have six digits.

    201011 could be a day in any of three orders, or November 2010. And 040102 without its leading
    zero would be read as an Excel serial date.
    """
    if not any(_FIVE_OR_SIX_DIGITS.match(row[column]) for row in table.sample):
        return
    cells = chain.from_iterable(table.cells(column))
    first_row_by_digits: dict[int, int] = {}
    for row, cell in enumerate(cells):
        if found := _FIVE_OR_SIX_DIGITS.match(cell):
            first_row_by_digits.setdefault(len(found[1]), row)
    if 6 not in first_row_by_digits:
        return
    cell = table.cell(first_row_by_digits[6], column)
    if not parse_date(cell):
        return
    if 5 in first_row_by_digits:
        problem = "has five digits among dates of six; restore its zero, or write it as YYYY-MM-DD"
        raise table.error(
            first_row_by_digits[5],
            f"{quoted(table.cell(first_row_by_digits[5], column))} {problem}",
        )
    if not table.options.date_order:
        raise table.error(
            first_row_by_digits[6],
            f"{quoted(cell)} has six digits; if it is a day, give --date-order ymd, dmy or mdy, "
            "or else write it as YYYY-MM-DD",
        )


def choose_date_order(
    table: Table, column: int, days: NDArray[np.int32], filled: NDArray[np.bool_]
) -> int:
    """Return the index in ORDERS of the order to use: the given one, or the only one that fits.

    `days` has a row for each order, and `filled` marks the cells that are not empty.
    """
    given = table.options.date_order
    failures = ((days == NO_DAY) & filled).sum(axis=1)
    best = ORDERS.index(given) if given else int(failures.argmin())
    depends_on_order = (days != days[0]).any(axis=0)
    if failures[best]:
        row = int(((days[best] == NO_DAY) & filled).argmax())
        how = f" with the {_ORDER_NAMES[ORDERS[best]]}" if (days[:, row] != NO_DAY).any() else ""
        advice = "check --date-order" if how and given else "write it as YYYY-MM-DD"
        raise table.error(row, f"{quoted(table.cell(row, column))} is not a date{how}; {advice}")
    if not depends_on_order.any():
        return best
    _check_years_of_taiwan(table, column)
    if not given:
        fitting = [order for order in range(len(ORDERS)) if not failures[order]]
        # Drop an order under which rows are a year apart: it mistakes the day for the year.
        fitting = [each for each in fitting if not _is_yearly(days[each, filled])] or fitting
        best = fitting[0]
        ambiguous = (days[fitting] != days[best]).any(axis=0)
        row = int(ambiguous.argmax())
        cell = table.cell(row, column)
        # Dates with points put the day first: no country writes 12.31.2024.
        is_dotted_day_first = ORDERS[best] == "dmy" and "." in cell[:3]
        if ambiguous.any() and not is_dotted_day_first:
            flags = " or ".join(f"--date-order {ORDERS[each]}" for each in fitting)
            candidates = " or ".join(str(np.datetime64(int(d), "D")) for d in days[fitting, row])
            raise table.error(row, f"{quoted(cell)} could be {candidates}; say which with {flags}")
    if (place := first_partly_converted(days[best, filled], depends_on_order[filled])) is not None:
        row = int(np.flatnonzero(filled)[place])
        raise table.error(row, f"{quoted(table.cell(row, column))} {SWAPPED}")
    table.note(f"dates with the {_ORDER_NAMES[ORDERS[best]]}")
    return best


def _is_yearly(days: NDArray[np.int32]) -> bool:
    steps = np.abs(np.diff(days))
    return bool(steps.any() and np.median(steps[steps > 0]) >= 365)


def _check_years_of_taiwan(table: Table, column: int) -> None:
    """Beside 100/01/03, which is in 2011, 99/12/31 is in 2010 and would be read as in 1999."""
    if any(re.match(r"\s*999[-/.]", shape) for shape in table.shapes(column)):
        raise UserError(
            f"{table.source.label} has years of both two and three digits in column "
            f"{table.title(column)}; write the dates as YYYY-MM-DD"
        )
