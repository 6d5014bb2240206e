"""The table of an export's columns."""

from tests.docs.tables import print_table
from varstream.exports.columns import COLUMNS

_TYPES = {
    "text": "text",
    "date": "date",
    "time": "time",
    "flag": "true or false",
    "count": "integer",
}


def columns():
    rows = ((f"`{each.name}`", _TYPES.get(each.kind, "number"), each.meaning) for each in COLUMNS)
    print_table(("Column", "Type", "Meaning"), rows)
