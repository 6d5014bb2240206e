import json

import pytest

from varstream.errors import UserError

FEED = [
    '{"instrument":"A","date":"2020-01-09","price":1}',
    '{"instrument": "A", "action": "reset"}',
    '{"instrument":"A","date":"2020-01-13","price":100.0,"desk":"é"}',
    '{"instrument":"A","date":"2020-01-14","price":104,"version":2}',
    '{"instrument":"A","date":"2020-01-15","price":26}',
    '{"instrument":"A","date":"2020-01-16","price":27}',
    '{"instrument":"A","date":"2020-01-14","price":999,"version":1}',
    '{"instrument":"A","date":"2020-01-15","adjustment":0.25}',
    '{"instrument":"A","date":"2020-01-16","action":"withdraw"}',
]


def sent(found):
    return [each.value.decode() for each in found.records()]


def test_records_pass_unchanged_and_in_the_files_order(contents):
    found = contents("\ufeff\r\n" + "\r\n".join(FEED))
    assert sent(found) == FEED
    assert {each.key for each in found.records()} == {b"A"}
    assert found.describe() == [
        "A: 4 prices, 1 reset, 2 versioned prices, 1 adjustment, 1 withdrawal, "
        "2020-01-09 to 2020-01-16"
    ]


def test_a_table_is_merged_in_without_reordering_them(contents):
    found = sent(contents("\n".join(FEED), "date,B\n2020-01-10,5\n2020-01-17,5"))
    assert [each for each in found if '"A"' in each] == FEED
    assert [n for n, each in enumerate(found) if '"B"' in each] == [2, 10]


def test_plain_closes_are_put_in_time_order_unless_one_corrects_another(contents):
    plain = [FEED[5], FEED[4], FEED[0]]
    assert sent(contents("\n".join(plain))) == plain[::-1]
    corrected = [*plain, FEED[5].replace("27", "28")]
    assert sent(contents("\n".join(corrected))) == corrected


def test_a_history_is_what_stands_at_the_end(contents):
    (series,) = contents("\n".join(FEED)).series()
    assert series.dates.astype(str).tolist() == ["2020-01-13", "2020-01-14", "2020-01-15"]
    assert series.values.tolist() == [25, 26, 26]


@pytest.mark.parametrize(
    "line",
    [
        '{"instrument":"A","date":"2020-01-13"',
        json.dumps({"instrument": "A", "time": "2020-01-13T10:00:00", "price": 1}),
        json.dumps({"issued": 1, "settings": {}}),
    ],
)
def test_a_bad_record_is_refused_with_its_line(contents, line):
    with pytest.raises(UserError, match="line 3: "):
        contents(f"\n{FEED[0]}\n{line}")
