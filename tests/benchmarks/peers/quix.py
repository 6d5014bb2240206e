"""The job on Quix Streams, set for throughput; given `backtests`, the second job too.

State is in its RocksDB store without a changelog, so it would not survive a move to another
machine. Checkpoints are five seconds apart, at least once. Its JSON codecs are orjson. The producer
fills batches of up to 1 MB, the consumer fetches again without the usual pause, and the check on
the broker's availability, which it makes for every record, is off.
"""

import sys

from quixstreams import Application

from tests.benchmarks.peers import backtest_job, job


def update(close, store):
    if state := job.advance(store.get("state"), close):
        store.set("state", state)
        return job.forecast(state, close)
    return None


def main(kafka, _redis, prefix, folder, *also):
    app = Application(
        kafka,
        consumer_group=prefix,
        auto_offset_reset="earliest",
        auto_create_topics=False,
        state_dir=folder,
        use_changelog_topics=False,
        commit_interval=5.0,
        broker_availability_timeout=0,
        loglevel="WARNING",
        consumer_extra_config={"fetch.queue.backoff.ms": 10, "fetch.wait.max.ms": 100},
        producer_extra_config={
            "acks": "all",
            "compression.type": "none",
            "linger.ms": 50,
            "batch.size": 1_000_000,
        },
    )
    closes = app.dataframe(app.topic(f"{prefix}.returns")).filter(job.is_valid)
    forecasts = closes.apply(update, stateful=True).filter(bool)
    forecasts.to_topic(app.topic(f"{prefix}.forecasts"))
    if "backtests" in also:
        scored = app.dataframe(app.topic(f"{prefix}.forecasts")).apply(
            backtest_job.score, stateful=True
        )
        scored.filter(bool).to_topic(app.topic(f"{prefix}.backtests"))
    app.run()


if __name__ == "__main__":
    main(*sys.argv[1:])
