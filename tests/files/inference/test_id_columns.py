import pytest

from varstream.errors import UserError


def labelled(header, *labels):
    rows = (f"2020-01-{day},{label},{day}" for day, label in enumerate(labels, 13))
    return "\n".join([f"Date,{header},Price", *rows])


@pytest.mark.parametrize("header", ["Commodity", "Company", "Fund name"])
def test_instruments_that_share_no_date_are_kept_apart(read, header):
    found = read(labelled(header, "Gold", "Silver", "Gold"))
    assert [each[1] for each in found] == ["Gold", "Silver", "Gold"]


@pytest.mark.parametrize("labels", [("Gold", "Silver", "Gold"), ("Gold", "", "Silver", "")])
def test_text_of_unknown_meaning_is_asked_about(read, labels):
    with pytest.raises(UserError, match=r"'Ware' holds 'Gold', 'Silver'.*--instrument"):
        read(labelled("Ware", *labels))
    assert {each[1] for each in read(labelled("Ware", *labels), instrument="X")} == {"X"}


@pytest.mark.parametrize(
    "column",
    [("Status", "final", "early"), ("Wochentag", "Mo", "Di"), ("Company", "Apple", "Apple")],
)
def test_remarks_and_constant_text_leave_one_instrument(read, column):
    assert {each[1] for each in read(labelled(*column))} == {"SPX"}


def test_a_price_that_has_not_moved_is_no_code(contents):
    rows = "".join(f"2024-01-{day:02},1000,{100 + day}\n" for day in range(8, 13))
    assert contents("date,HALT,KO\n" + rows).instruments == ["HALT", "KO"]
