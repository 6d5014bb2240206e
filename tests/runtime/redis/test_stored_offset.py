import pytest

from varstream.errors import UserError
from varstream.runtime.kafka.admin import TopicInfo, Watermarks
from varstream.runtime.redis.stored_offset import StoredOffset

POSITION = StoredOffset("log", 4, 100, 7, {"10": ("log", 5), "2": ("old", 9)})


def test_a_position_that_was_read_encodes_to_the_same_bytes():
    """The commit compares the bytes."""
    assert StoredOffset.decode(POSITION.encode()) == POSITION
    assert StoredOffset.decode(POSITION.encode()).encode() == POSITION.encode()


def test_a_newer_format_is_refused():
    with pytest.raises(UserError, match=r"format 3.*upgrade"):
        StoredOffset.decode(b'{"format": 3}')


@pytest.mark.parametrize(
    ("log", "span", "problem"),
    [
        (TopicInfo("new", 4), Watermarks(0, 200), "made again"),
        (TopicInfo("log", 8), Watermarks(0, 200), "8 partitions"),
        (TopicInfo("log", 4), Watermarks(101, 200), "records 100 to 100 were deleted"),
        (TopicInfo("log", 4), Watermarks(0, 99), "ends at 99"),
    ],
)
def test_a_log_that_does_not_hold_the_position_is_named(log, span, problem):
    assert POSITION.mismatch(TopicInfo("log", 4), Watermarks(100, 100)) is None
    assert problem in POSITION.mismatch(log, span)
