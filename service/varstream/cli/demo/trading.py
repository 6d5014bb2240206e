"""What goes on under `--keep`: the simulated day continues, and the oil desk breaks a limit."""

import asyncio
import datetime as dt
import math
import random
from collections.abc import Iterator

import orjson

from varstream.cli.demo import firm
from varstream.messages.topics import Topic
from varstream.runtime.connections import Connections
from varstream.stages.core.records import Outgoing

_TICK = 2  # seconds of the clock
_STEP = dt.timedelta(seconds=20)  # of the simulated day, which so lasts for about 45 minutes more
_CYCLE = 60  # ticks
_CONTRACTS = {4: 115, 8: 150, 45: 20}
"""By tick of the cycle: the oil desk takes the firm near its VaR limit, then over it, and back."""
_DAILY_VOLATILITY = {"WTI": 0.03}
_OF_A_CURRENCY = 0.004


async def keep_trading(connections: Connections, bars: list[Outgoing]) -> None:
    """Go on from the last of `bars` until the simulated day ends."""
    for tick, new_bars in enumerate(_later_bars(bars)):
        await asyncio.sleep(_TICK)
        records = {Topic.RETURNS: new_bars}
        if contracts := _CONTRACTS.get(tick % _CYCLE):
            book = {
                "portfolio": "oil",
                "date": firm.SIMULATED_DAY,
                "quantities": {"WTI": contracts},
            }
            records[Topic.POSITIONS] = [Outgoing(b"oil", orjson.dumps(book))]
        await connections.publisher.publish(records)


def _later_bars(bars: list[Outgoing]) -> Iterator[list[Outgoing]]:
    """Yield a bar of each instrument for each step, on a random walk."""
    last = {bar["instrument"]: bar for bar in (orjson.loads(each.value) for each in bars)}
    time = max(dt.datetime.fromisoformat(bar["time"]) for bar in last.values())
    walk, share_of_day = random.Random(0), math.sqrt(_STEP / dt.timedelta(days=1))
    while (time := time + _STEP).date().isoformat() == firm.SIMULATED_DAY:
        for name, bar in last.items():
            move = walk.gauss(0, _DAILY_VOLATILITY.get(name, _OF_A_CURRENCY) * share_of_day)
            bar |= {"time": time, "price": round(bar["price"] * math.exp(move), 5)}
        yield [Outgoing(name.encode(), orjson.dumps(bar)) for name, bar in last.items()]
