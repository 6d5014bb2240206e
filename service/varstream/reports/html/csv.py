"""The report's CSV downloads, escaped so that a spreadsheet never runs a name as a formula."""

import base64
import csv
import io
from collections.abc import Sequence

from varstream.reports.formulas import escape_formula
from varstream.validation.backtests.all_tests import Row
from varstream.validation.basel import ZONES


def csv_link(rows: Sequence[Row]) -> str:
    """Return the rows as a `data:` URL of a CSV file."""
    text = io.StringIO()
    # Quote all text, or a name with a semicolon would be split in locales that separate cells so.
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    flat = [_flat(row) for row in rows]
    writer.writerows(row.keys() for row in flat[:1])
    writer.writerows(map(escape_formula, row.values()) for row in flat)
    data = base64.b64encode(text.getvalue().encode("utf-8-sig", "replace")).decode()
    return f"data:text/csv;base64,{data}"


def _flat(row: Row) -> Row:
    """Replace the nested `days_in_zone` with a column for each zone."""
    if "days_in_zone" not in row:
        return row
    flat = dict(row)
    zones = flat.pop("days_in_zone") or {}
    return flat | {f"days_{name}": zones.get(name) for name in ZONES}
