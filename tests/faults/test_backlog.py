"""A long backlog, in flat memory. `BACKLOG` chooses how many records."""

import datetime as dt
import os

import psutil
import pytest

from varstream.messages.topics import Topic

RECORDS = int(os.environ.get("BACKLOG", 300_000))
_INSTRUMENTS, _BARS_A_DAY = 50, 40


@pytest.mark.timeout(3600)
def test_memory_does_not_grow_with_the_backlog(trial):
    names = [f"S{number}" for number in range(_INSTRUMENTS)]
    quick_models = {"models": ["ewma-normal", "garch-normal"], "universes.all.models": ["ewma"]}
    trial.configure(names, batch_size=10_000, **quick_models)
    producer, topic = trial.producer(partitioner="murmur2"), Topic.RETURNS.under(trial.prefix)
    for step in range(RECORDS // _INSTRUMENTS):
        day, bar = divmod(step, _BARS_A_DAY)
        time = f"{dt.date(2001, 1, 1) + dt.timedelta(days=day)}T10:{bar:02}:00Z"
        for index, name in enumerate(names):
            price = 100 + (step * step * 31 + index * step) % 97 / 50
            producer.produce(
                topic, f'{{"instrument":"{name}","time":"{time}","price":{price}}}', name
            )
        if step % 1000 == 0:
            producer.flush(120)
    assert producer.flush(120) == 0

    worker, sizes = trial.serve(), {}
    process = psutil.Process(worker.process.pid)

    def progress():
        done = worker.metric("varstream_records_total", role="forecaster")
        sizes[done] = process.memory_info().rss
        return done

    while (done := progress()) < RECORDS:
        worker.wait_for(lambda done=done: progress() > done, "progress")
    early = max(size for done, size in sizes.items() if done <= RECORDS / 2)
    late = max(sizes.values())
    print(f"{RECORDS:,} records: {early >> 20} MiB in the first half, and {late >> 20} MiB in all")
    # A record that is kept takes over 400 bytes.
    assert late - early < min(100 << 20, 400 * RECORDS / 2)
    assert worker.metric("varstream_records_total", role="forecaster", outcome="applied") == RECORDS
