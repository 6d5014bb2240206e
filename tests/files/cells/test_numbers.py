import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from varstream.errors import UserError
from varstream.files.cells.numbers import NINES, read_number


def column(cells, delimiter=";"):
    rows = (f'2020-01-{day}{delimiter}"{cell}"\n' for day, cell in enumerate(cells, 13))
    return f"date{delimiter}A\n" + "".join(rows)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,234.5", "1,234"], [1234.5, 1234]),
        (["1.234", "1.234,5"], [1234, 1234.5]),
        (["999,5", "1.001"], [999.5, 1001]),
        (["1.234", "1.25"], [1.234, 1.25]),
        (["1,234", "0,987"], [1.234, 0.987]),
        (["1.234.567", "1.234"], [1234567, 1234]),
        (["1 234,5", "1\u202f235", "1\u00a0236,25 €"], [1234.5, 1235, 1236.25]),
        (["1'234.5", "CHF 1\u2019235.25", "Fr. 12.5"], [1234.5, 1235.25, 12.5]),
        (["12,34,567.5"], [1234567.5]),
        (
            ["($1.5)", "$(2.5)", "-$3.5", "$-4.5", "\u22125.5", "6.5-"],
            [-n - 0.5 for n in range(1, 7)],
        ),
        (["1,5E+03", "+2", ",5"], [1500, 2, 0.5]),
        (["4.35%", "4.5 %"], [4.35, 4.5]),
        (["null", ".", "N/A", "#N/A", "#N/A N/A", "-", "ND", "7"], [7]),
    ],
)
def test_the_whole_column_decides_how_numbers_are_spelled(read, cells, values):
    assert [each[3] for each in read(column(cells), values="price")] == values


def test_other_columns_or_the_flag_settle_three_digits(read):
    assert read("date;close;open\n2020-01-13;1.234;1.233,5")[0][3] == 1234
    assert read('date,close,change\n2020-01-13,"1.234","0,5%"')[0][3] == 1234
    assert read(column(["1.234"], ","))[0][3] == 1.234
    assert read(column(["1.234"]), decimal="comma")[0][3] == 1234
    assert read(column(["1,234"]), decimal="comma")[0][3] == 1.234


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            column(["999", "1.234"]),
            "line 3: '1.234' in column 'A' could have decimals or thousands",
        ),
        (column(["1,234"], ","), "--decimal point or --decimal comma"),
        (column(["1.5", "1.6", "1,7"]), "line 4: '1,7' in column 'A' is not a number"),
        (column(["1.235", "1,24", "1.238"]), "line 2: '1.235' in column 'A' could have decimals"),
        (column(["1,5", "0.123"]), "line 3: '0.123'"),
        (column(["1.5%", "0.02"]), "line 3: '0.02' lacks the percent sign"),
        *(
            (column(["10", cell]), f"line 3: {cell!r} in column 'A' is not a number")
            for cell in ("1_000", "1e999", "inf", "1,23,4", "1.2M", "(1", "--1", "1 2", "#DIV/0!")
        ),
    ],
)
def test_a_doubtful_number_is_refused_with_its_line(read, text, message):
    with pytest.raises(UserError, match=re.escape(message)):
        read(text)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    st.integers(-(10**12), 10**12),
    st.sampled_from([(",", "."), (".", ","), (" ", ","), ("'", "."), ("", ",")]),
    st.sampled_from(["-{}", "({})", "-${}", "({} €)", "{}-"]),
)
def test_a_formatted_number_reads_back(cents, marks, negative):
    cell = f"{abs(cents) / 100:,.2f}".translate({ord(","): marks[0], ord("."): marks[1]})
    cell = negative.format(cell) if cents < 0 else cell
    assert read_number(cell, cell.translate(NINES), marks[1]) == cents / 100
