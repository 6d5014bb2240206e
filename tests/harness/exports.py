"""Exports as other programs read them, and the rows that messages should give."""

import datetime as dt

import openpyxl
import pandas as pd
import pytest

from tests.harness.subscriber import standing
from varstream.exports.write import write_export
from varstream.runtime.operations.export_request import ExportRequest

KEY = "instrument", "as_of", "model", "confidence", "horizon"
_OF_FORECAST = "var", "es", "volatility", "ready"
_OF_BACKTEST = "hit", "window", "exceptions", "zone", "multiplier", "kupiec_p", "conditional_p"


def request(first=None, last=None, **more):
    return ExportRequest.model_validate({"from": first, "to": last, **more})


def export(deployment, first=None, last=None, ending="csv", **more):
    """Return the file's rows, and what the export says is missing."""
    path = deployment.directory / f"export.{ending}"
    written = write_export(deployment.settings, request(first, last, format=ending, **more), path)
    return read_rows(path), written.gaps


def read_rows(path):
    if path.suffix == ".xlsx":
        sheets = read_sheets(path)
        return [row for name in ("Books", "Instruments") for row in sheets.get(name, ())]
    if path.suffix == ".parquet":
        frame = pd.read_parquet(path)
    else:
        frame = pd.read_csv(path, dtype={"instrument": str})
    return [_plain(row) for row in frame.astype(object).to_dict("records")]


def read_sheets(path):
    """Return each sheet's rows under its frozen header."""
    sheets = {}
    for sheet in openpyxl.load_workbook(path):
        header, *rows = list(sheet.values)[int((sheet.freeze_panes or "A2")[1:]) - 2 :]
        sheets[sheet.title] = [_plain(dict(zip(header, row, strict=True))) for row in rows]
    return sheets


def _plain(row):
    """Leave out empty cells, and write dates as messages do."""
    return {
        name: f"{cell:%Y-%m-%d}" if isinstance(cell, dt.date) and name != "live_time" else cell
        for name, cell in row.items()
        if not pd.isna(cell)
    }


def expected_rows(forecasts, backtests, first="0", last="9"):
    """Return the cells of each row, from the messages that stand."""
    scores, rows = standing(backtests), {}
    for key, forecast in standing(forecasts).items():
        source, name, date, _ = key
        if source != "varstream" or not first <= date <= last:
            continue
        results = scores.get(key, {}).get("results", ())
        results = {(each["model"], each["confidence"], 1): each for each in results}
        for risk in forecast["risk"]:
            what = risk["model"], risk["confidence"], risk["horizon"]
            row = {field: risk[field] for field in _OF_FORECAST}
            row |= {"unit": forecast["unit"], "realized": forecast["realized"]}
            result = results.get(what, {})
            row |= {field: result.get(field) for field in _OF_BACKTEST}
            rows[name, date, *what] = row | {"previous_var": result.get("var")}
    return rows


def assert_has_rows(rows, expected, rel=0):
    rows = [row for row in rows if "var" in row]
    assert expected
    assert sorted(tuple(row[name] for name in KEY) for row in rows) == sorted(expected)
    for row in rows:
        cells = expected[tuple(row[name] for name in KEY)]
        found = {name: row.get(name) for name in cells}
        assert found == {name: _within(cell, rel) for name, cell in cells.items()}, row


def _within(cell, rel):
    return pytest.approx(cell, rel=rel, abs=0) if rel and isinstance(cell, float) else cell
