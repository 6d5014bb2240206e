"""What an instrument takes in Redis, and what one close sends there: default models, every role.

100 instruments share one partition, and belong to no universe. Memory is MEMORY USAGE of every key,
which includes their share of the partition's 29 KB of recent alerts. It rises and falls as pages
fill, so it is read every 8 closes through 384, in which the history is trimmed three times.

Bytes are the growth of Redis's total_net_input_bytes over 160 live days, each sent once the one
before is scored, which spans whole pages and six refits. The short history is 520 closes, when
every backtest window has just filled. A tenth more counts as no growth. These are sizes, not times,
and are measured once.
"""

from statistics import mean

from tests.benchmarks.contestants import Service
from tests.benchmarks.table import Row, size
from varstream.runtime.roles import STAGES

_SHORT, _FULL = 520, 3100
_STEP, _CYCLE = 8, 384


def measure(bench):
    instruments, days = bench.scaled(100), bench.scaled(160, least=10)
    with Service(bench, instruments, {"partitions": 1}, roles=tuple(STAGES)) as service:
        short, full = (_bytes_a_close(service, history, days) for history in (_SHORT, _FULL))
        sizes = [_memory_after(service, _STEP) for _ in range(bench.scaled(_CYCLE // _STEP))]
    work = "Redis memory of an instrument with full history, every role"
    yield Row(f"{work}, mean", size, [mean(sizes)], at_most=80_000)
    yield Row(f"{work}, peak", size, [max(sizes)], at_most=80_000)
    work = f"Sent to Redis for a close, after {_FULL:,} closes"
    yield Row(work, size, [full], at_most=2000)
    yield Row(work, size, [full], f"After {_SHORT}", [short], at_most=1.1)


def _memory_after(service, days):
    service.applied_a_second(service.market.closes(days))
    keys = set(service.redis.scan_iter(f"{service.prefix}:*"))
    total = sum(service.redis.memory_usage(key, samples=0) for key in keys)
    return total / len(service.market.names)


def _bytes_a_close(service, history, days):
    market, topics = service.market, service.topics
    service.applied_a_second(market.closes(history - market.days))
    scored, before = topics.count("backtests"), _received(service)
    for _ in range(days):
        scored += topics.load(market.closes(1))
        service.await_messages("backtests", scored)  # asking Redis would add to the count
    service.catch_up()
    return (_received(service) - before) / (days * len(market.names))


def _received(service):
    return service.redis.info("stats")["total_net_input_bytes"]
