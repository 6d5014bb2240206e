"""The three formats, from messages that the stages have made, as other programs read them."""

import csv
import datetime as dt
import errno
import json
import zipfile

import openpyxl
import pyarrow.parquet
import pytest

from tests.harness.exports import read_rows, read_sheets, request
from tests.harness.histories import closes, day
from tests.harness.steps import run
from varstream.errors import UserError
from varstream.exports import write
from varstream.exports.formats import parquet
from varstream.exports.formats.workbook import sheets
from varstream.messages.topics import Topic
from varstream.runtime.web import export as route
from varstream.runtime.web.export_process import ExportJob, ExportOutcome
from varstream.settings.service import Settings, load_settings

FORMULAS = ["=1+1", "+A", "-A", "@A", '=HYPERLINK("x","y")']
OTHERS = ["1E5", "000001", "TRUE", "2020-01-01", "a;b,c", "{=A1}", "<r>&</r>", "http://x", "日経"]
RISK = {"models": ["ewma-normal"], "horizon": [1], "confidence": [0.99]}


@pytest.fixture(scope="module")
def forecast():
    return run(closes([0.01, -0.02]), **RISK)[Topic.FORECASTS][-1]


@pytest.fixture
def written(tmp_path, monkeypatch):
    def write_messages(ending, forecasts, portfolios=(), **lost):
        async def collect(export, settings):
            export.lost_forecasts = lost
            export.portfolios.update(portfolios)
            for each in forecasts:
                ordinal = dt.date.fromisoformat(each["as_of"]).toordinal()
                export.spool.put("forecasts", each["instrument"], ordinal, json.dumps(each))

        monkeypatch.setattr(write, "collect", collect)
        path = tmp_path / f"risk.{ending}"
        write.write_export(Settings.model_construct(), request(format=ending), path)
        return path

    return write_messages


def named(forecast, names):
    return [forecast | {"instrument": name} for name in names]


def test_names_stay_text_in_a_workbook(written, forecast):
    path = written("xlsx", named(forecast, [*FORMULAS, *OTHERS, "bell\x07\uffff"]))
    cells = [cell for (cell, *_) in openpyxl.load_workbook(path)["Instruments"].iter_rows(2)]
    assert {cell.value for cell in cells} == {*FORMULAS, *OTHERS, "bell_x0007__xFFFF_"}
    assert {(cell.data_type, cell.number_format, cell.hyperlink) for cell in cells} == {
        ("s", "@", None)
    }
    with zipfile.ZipFile(path) as archive:
        assert not any(b"<f>" in archive.read(name) for name in archive.namelist())


def test_names_stay_text_in_csv_and_parquet(written, forecast):
    names = [*FORMULAS, "\t=1", "\r=1"]
    path = written("csv", named(forecast, [*names, *OTHERS]))
    with path.open(encoding="utf-8-sig", newline="") as file:
        found = {row["instrument"] for row in csv.DictReader(file)}
    assert found == {*(f"'{name}" for name in names), *OTHERS}
    assert f'\n"000001",{day(1)},"ewma-normal",0.99,1,' in path.read_text()
    table = pyarrow.parquet.read_table(written("parquet", named(forecast, [*names, *OTHERS])))
    assert set(table["instrument"].to_pylist()) == {*names, *OTHERS}
    types = {name: str(table[name].type) for name in ("as_of", "hit", "limit", "window", "zone")}
    assert list(types.values()) == ["date32[day]", "bool", "double", "int64", "string"]


def test_a_sheet_has_real_dates_and_numbers_and_can_be_printed(written, forecast):
    old = forecast | {"instrument": "OLD", "as_of": "1885-02-16", "unit": "change"}
    sheet = openpyxl.load_workbook(written("xlsx", [forecast, old]))["Instruments"]
    header = [cell.value for cell in sheet[1]]
    row, old = (dict(zip(header, sheet[number], strict=True)) for number in (2, 3))
    assert (row["as_of"].value.date(), old["as_of"].value) == (dt.date(2001, 1, 2), "1885-02-16")
    assert row["var"].value == pytest.approx(forecast["risk"][0]["var"], rel=1e-15)
    assert (row["var"].number_format, old["var"].number_format) == ("0.00%", "#,##0.0000")
    assert (row["ready"].value, row["note"].value[:9]) == (False, "not ready")
    assert (sheet.freeze_panes, sheet.auto_filter.ref) == ("C2", sheet.dimensions)
    assert (sheet.print_title_rows, sheet.page_setup.orientation) == ("$1:$1", "landscape")


@pytest.mark.parametrize(("count", "lengths"), [(3, [3]), (4, [3, 1]), (6, [3, 3])])
def test_rows_beyond_a_sheet_go_on_in_the_next(written, forecast, monkeypatch, count, lengths):
    monkeypatch.setattr(sheets, "MOST_ROWS", 4)
    found = read_sheets(written("xlsx", named(forecast, "ABCDEF"[:count])))
    parts = [rows for name, rows in found.items() if name.startswith("Instruments")]
    assert [len(rows) for rows in parts] == lengths
    assert "".join(row["instrument"] for rows in parts for row in rows) == "ABCDEF"[:count]


def test_a_book_says_what_its_figures_rest_on(written, forecast):
    holdings = {"limit": 50, "proxied": 0.3, "unpriced": {"X": ""}, "data_quality": {"Y": ["gap"]}}
    holdings["stress"] = [{"scenario": "old", "pnl": None, "proxied": 0, "reason": "no history"}]
    risk = [forecast["risk"][0] | {"var": 100.0, "component": []}]
    book = {"instrument": "portfolio:=a", "unit": "EUR", "portfolio": holdings, "risk": risk}
    found = read_sheets(written("xlsx", [forecast | book | {"data_quality": ["gap"]}]))
    (line,) = found["Summary"]
    assert (line["Book"], line["Ccy"], line["VaR"], line["Limit\nused"]) == ("=a", "EUR", 100, 2)
    for words in ("not ready", "leaves out X", "30% of the book rests on proxies", "Y (gap)"):
        assert words in line["Warnings"]
    assert line["Warnings"].endswith("no stress figure for old")
    assert [row["note"] for row in found["Stress"]] == ["no history"]
    labels = {row.get("About this workbook") for row in found["Notes"]}
    assert labels >= {"Not ready", "On proxies", "On faulty data"}


@pytest.mark.parametrize(
    ("time", "age", "since"),
    [
        ("2020-01-06T15:00:00Z", 3600, "2020-01-06 15:00 UTC"),
        (None, 86_400, "its last close"),
        ("2020-01-06T15:59:00Z", 60, None),
    ],
)
def test_live_figures_say_what_they_leave_out_and_which_price_is_old(
    written, forecast, time, age, since
):
    risk = [forecast["risk"][0] | {"ready": True, "component": []}]
    book = {"instrument": "portfolio:a", "portfolio": {"limit": None}, "risk": risk}
    live = {"time": "2020-01-06T16:00:00Z", "pnl": -1.0, "next_var": 2.0}
    live["oldest_price"] = {"instrument": "Y", "time": time, "age": age}
    now = {"parent": None, "live": live, "unpriced": {"X": ""}}
    (row,) = read_rows(written("csv", [forecast | book], {"portfolio:a": now}))
    old = f"; Y has had no price since {since}" if since else ""
    assert row["note"] == f"the live figures leave out X, which could not be valued{old}"


@pytest.mark.parametrize("ending", ["xlsx", "csv", "parquet"])
def test_the_file_itself_says_what_is_no_longer_held(written, forecast, ending):
    rows = read_rows(written(ending, [forecast], GONE=range(737425, 737427)))
    note = "forecasts for 2020-01-01 to 2020-01-02 are no longer held"
    assert rows[-1] == {"instrument": "GONE", "note": note}


@pytest.mark.parametrize("ending", ["xlsx", "csv", "parquet"])
def test_a_full_disk_leaves_the_old_file(written, forecast, tmp_path, monkeypatch, ending):
    def fail(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    (tmp_path / f"risk.{ending}").write_text("yesterday")
    monkeypatch.setattr(write.os, "fsync", fail)
    with pytest.raises(UserError, match="No space left on device; make room"):
        written(ending, [forecast])
    assert [each.read_text() for each in tmp_path.iterdir()] == ["yesterday"]


@pytest.mark.parametrize(
    ("arguments", "error"),
    [
        ("--out risk.xls", "end it in .xlsx, .csv or .parquet"),
        ("--out no/risk.csv", "cannot write no/risk.csv: No such file"),
        ("--out folder.csv", "it is read-only or not a file"),
        ("--out risk.parquet", "pip install 'varstream[parquet]'"),
        ("--out a.csv --to 3/2/2020", "--to: write it as YYYY-MM-DD"),
        ("--out a.csv --from 2020-02-30", "--from: input should be a valid date"),
        ("--out a.csv --from 2020-03-02 --to 2020-03-01", "is after the last date, 2020-03-01"),
    ],
)
def test_mistakes_are_refused_before_any_server_is_asked(
    varstream, tmp_path, monkeypatch, arguments, error
):
    monkeypatch.setattr(parquet, "find_spec", lambda name: None)
    monkeypatch.setattr(write, "collect", None)
    (tmp_path / "folder.csv").mkdir()
    assert error in varstream("export", *arguments.split())[0]
    assert [each.name for each in tmp_path.iterdir()] == ["folder.csv"]


def test_a_name_cannot_break_out_of_the_download_header():
    wanted = request(portfolio='../Zürich"; x=\r\nSet-Cookie: a')
    headers = route._headers(wanted, ExportOutcome(dates=(day(0), day(0))))
    assert headers["Content-Disposition"] == (
        'attachment; filename="risk-Z_rich-x-Set-Cookie-a-2001-01-01.xlsx"; '
        "filename*=UTF-8''risk-Z%C3%BCrich-x-Set-Cookie-a-2001-01-01.xlsx"
    )


def test_a_download_uses_the_workers_logins(tmp_path):
    login = {"mechanism": "PLAIN", "username": "risk", "password": "s3cret", "ca_file": "ca.pem"}
    settings = load_settings(kafka_security=login, redis_security={"password": {"env": "WORD"}})
    job = ExportJob.of(settings, request(day(0)), tmp_path)
    received = ExportJob.model_validate_json(job.encode())
    assert received.request == job.request
    assert received.settings().kafka_security == settings.kafka_security
    assert received.settings().redis_security == settings.redis_security
