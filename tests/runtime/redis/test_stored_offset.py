import pytest

from varstream.errors import UserError
from varstream.runtime.kafka.admin import Log, Span
from varstream.runtime.redis.stored_offset import Position

POSITION = Position("log", 4, 100, 7, {10: ("log", 5), 2: ("old", 9)})


def test_a_position_that_was_read_encodes_to_the_same_bytes():
    """The commit compares the bytes."""
    assert Position.decode(POSITION.encode()) == POSITION
    assert Position.decode(POSITION.encode()).encode() == POSITION.encode()


def test_a_newer_format_is_refused():
    with pytest.raises(UserError, match=r"format 2.*upgrade"):
        Position.decode(b'{"format": 2}')


@pytest.mark.parametrize(
    ("log", "span", "problem"),
    [
        (Log("new", 4), Span(0, 200), "made again"),
        (Log("log", 8), Span(0, 200), "8 partitions"),
        (Log("log", 4), Span(101, 200), "records 100 to 100 were deleted"),
        (Log("log", 4), Span(0, 99), "ends at 99"),
    ],
)
def test_a_log_that_does_not_hold_the_position_is_named(log, span, problem):
    assert POSITION.mismatch(Log("log", 4), Span(100, 100)) is None
    assert problem in POSITION.mismatch(log, span)
