"""Daily closes through one forecaster, beside Quix Streams, a faust agent and a bare relay.

The models are `ewma-normal` and `garch-normal` with fixed parameters, at two confidences and two
horizons. A run is a backlog of 100 days of 1,000 instruments; for the faust agent, of five days.
Every side must send exactly one message for each close. The forecasts of each run's last day must
equal ours in every field, and the relay's message must be within 2% of our mean size.
"""

from functools import partial
from statistics import mean

import orjson

from tests.benchmarks.checks import require_same
from tests.benchmarks.contestants import FIXED_MODELS, Peer, Service
from tests.benchmarks.peers.relay import MESSAGE
from tests.benchmarks.table import Row, rate

INSTRUMENTS, DAYS = 1000, 100


def measure(bench):
    instruments = bench.scaled(INSTRUMENTS)
    with (
        Service(bench, instruments, FIXED_MODELS) as service,
        Peer(bench, "quix", instruments) as quix,
        Peer(bench, "relay", instruments) as relay,
        Peer(bench, "faust_agent", instruments) as agent,
    ):
        days = {service: DAYS, quix: DAYS, relay: DAYS, agent: 5}
        ours, of_quix, of_relay, of_agent = bench.interleave(
            *(partial(side.closes_a_second, days[side]) for side in days)
        )
        for name, peer in (("Quix Streams", quix), ("the faust agent", agent)):
            for day in range(days[peer] - 1, peer.market.days, days[peer]):
                require_same(f"{name} on day {day}", service.forecasts(day), peer.forecasts(day))
        require_relay_size(service)

    work = f"Daily closes, {instruments:,} instruments, EWMA and fixed GARCH"
    yield Row(work, rate, ours, "Quix Streams", of_quix, at_least=3.5)
    yield Row(work, rate, ours, "Per-record faust agent with Redis", of_agent, at_least=100)
    yield Row(work, rate, ours, "Bare aiokafka relay", of_relay, at_least=0.4)


def require_relay_size(service):
    last = service.forecasts(service.market.days - 1).values()
    size = float(mean(len(orjson.dumps(forecast)) for forecast in last))
    require_same("bytes in a message, against the relay", size, len(MESSAGE), tolerance=0.02)
