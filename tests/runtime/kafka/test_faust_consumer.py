"""An upgrade that moves one of faust's internals would leave an override unused, in silence."""

import inspect

import pytest

from varstream.runtime.kafka import faust_consumer
from varstream.runtime.kafka.batch import Batch
from varstream.runtime.kafka.faust_consumer import _Fetch

OVERRIDES = {
    "_Worker": ["stop"],
    "_Thread": ["_create_worker_consumer", "_fetch_records"],
    "_Consumer": [
        "_new_consumer_thread",
        "seek_to_committed",
        "on_buffer_full",
        "verify_event_path",
    ],
    "_App": ["_create_directories", "_new_transport"],
}


@pytest.mark.parametrize(
    ("name", "method"), [(name, method) for name in OVERRIDES for method in OVERRIDES[name]]
)
def test_faust_still_has_the_method_with_the_same_parameters(name, method):
    ours = getattr(faust_consumer, name)
    theirs, own = (inspect.signature(getattr(each, method)) for each in (ours.__base__, ours))
    assert list(own.parameters) == list(theirs.parameters)


@pytest.mark.parametrize(
    ("name", "attribute"),
    [
        ("_Thread", "Worker"),
        ("_Transport", "Consumer"),
        ("_App", "BootStrategy"),
        ("_Boot", "enable_kafka_producer"),
        ("_Boot", "enable_web"),
        ("_Boot", "enable_sensors"),
    ],
)
def test_faust_still_has_the_attribute(name, attribute):
    assert hasattr(getattr(faust_consumer, name).__base__, attribute)


def fetch(*spans, seek=None):
    batches = [
        Batch(n, start, end, list(range(start, end))) for n, (start, end) in enumerate(spans)
    ]
    return _Fetch(seek, batches)


def test_fetches_that_follow_each_other_are_joined():
    assert fetch((2, 5), (7, 7)).after(fetch((0, 2), (6, 7)), most=6) == fetch((0, 5), (6, 7))


@pytest.mark.parametrize(
    "later",
    [
        pytest.param(fetch((3, 5), (7, 7)), id="a gap"),
        pytest.param(fetch((1, 3), (7, 7)), id="an overlap"),
        pytest.param(fetch((2, 5)), id="other partitions"),
        pytest.param(fetch((2, 5), (7, 8)), id="too many records"),
    ],
)
def test_other_fetches_wait_their_turn(later):
    assert later.after(fetch((0, 2), (6, 7)), most=6) is None


def test_large_fetches_are_not_joined_while_the_handler_is_busy():
    first, second = (fetch(span)._replace(size=9 << 20) for span in [(0, 1), (1, 2)])
    assert second.after(first, most=100) is None
    assert fetch((1, 1)).after(first, most=100) == first


def test_a_fetch_from_before_a_seek_is_dropped():
    later = fetch((2, 5), seek={0: 2})
    assert later.after(fetch((0, 2)), most=100) == later
