"""Real downloads, against values that were noted apart from this reader."""

import csv

import pytest

from varstream.files.contents import read_contents
from varstream.files.options import ReadOptions

pytestmark = pytest.mark.reference


def test_files_as_their_publishers_give_them(reference_data):
    with (reference_data.parent / "as-saved-expected.tsv").open() as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    assert rows
    for row in rows:
        percent = "percent" in row["holds"]
        reading = ReadOptions("simple_return", percent=True) if percent else ReadOptions()
        found = read_contents([reference_data.parent / "as-saved" / row["file"]], reading).series()
        (series,) = (
            found if len(found) == 1 else (s for s in found if s.instrument == row["column"])
        )
        assert series.kind == ("simple_return" if percent else "price"), row
        assert (len(series.values), series.span()) == (
            int(row["values"]),
            [row["first"], row["last"]],
        )
        ends = [float(row[end]) / (100 if percent else 1) for end in ("first_value", "last_value")]
        assert series.values[[0, -1]].tolist() == ends, row
