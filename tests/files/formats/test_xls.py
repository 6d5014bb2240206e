"""Excel 97-2003 workbooks, and the other things that sites serve under their ending."""

import datetime as dt
import io

import pytest
import xlwt

from varstream.errors import UserError

RECORDS = [("2020-01-13", "A", "price", 1.234), ("2020-01-14", "A", "price", 1.235)]
HTML = """<html><body><table><tr><td>Prices</td></tr></table>
<table><tr><th>Date<th>Source<th>A
<tr><td>2020-01-13<td rowspan=2>ours<td><b>1.2340</b>&nbsp;
<tr><td>2020-01-14<td>1.2350</table></body></html>"""
XML = """<?xml version="1.0"?><ss:Workbook><ss:Worksheet ss:Name="S&P"><ss:Table>
<ss:Row><ss:Cell><ss:Data>Date</ss:Data></ss:Cell><ss:Cell ss:Index="3"><ss:Data>A</ss:Data>
</ss:Cell></ss:Row>{}</ss:Table></ss:Worksheet></ss:Workbook>""".format(
    "".join(
        f'<Row><Cell><Data ss:Type="DateTime">{day}T00:00:00.000</Data></Cell><Cell/>'
        f'<Cell><Data ss:Type="Number">{price}</Data></Cell></Row>'
        for day, _, _, price in RECORDS
    )
)


def workbook(*values, header="A", form="General", from_1904=False):
    book = xlwt.Workbook()
    book.dates_1904 = from_1904
    book.add_sheet("About").write(0, 0, "Read me")
    sheet = book.add_sheet("Data")
    sheet.write(0, 0, "date")
    sheet.write(0, 1, header)
    for row, value in enumerate(values, 1):
        sheet.write(row, 0, dt.date(2020, 1, 12 + row), xlwt.easyxf(num_format_str="D/M/YY"))
        if value == "#N/A!":
            sheet.row(row).set_cell_error(1, value)
        else:
            sheet.write(row, 1, value, xlwt.easyxf(num_format_str=form))
    book.save(data := io.BytesIO())
    return data.getvalue()


@pytest.mark.parametrize(
    "data",
    [workbook(1.234, 1.235, "#N/A!"), workbook(1.234, 1.235, from_1904=True), HTML, XML],
    ids=["xls", "1904", "html", "xml"],
)
def test_each_kind_of_xls(read, data):
    assert read(data) == RECORDS


def test_a_percent_format_is_a_unit(read):
    found = read(workbook(0.015, -0.5, header="return", form="0.0%"))
    assert [each[3] for each in found] == [0.015, -0.5]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (workbook(1.5, True), "line 3: 'True'"),
        (workbook(1.5, 1.6)[:900], "not a readable workbook"),
        (HTML.rpartition("50</table>")[0], "cut short"),
        ("<html><table><tr><td>Please log in</table>", "a web page"),
    ],
    ids=["boolean", "cut xls", "cut html", "login"],
)
def test_what_is_no_table_of_prices_is_refused(read, data, message):
    with pytest.raises(UserError, match=message):
        read(data)
