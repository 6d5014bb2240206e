"""The demo's firm, and its last day. The books and that day's prices are made up."""

import orjson

from varstream.files.series import InstrumentQuotes
from varstream.stages.config.instruments import InstrumentSettings
from varstream.stages.config.portfolios import PortfolioSettings
from varstream.stages.config.scenarios import Scenario
from varstream.stages.core.records import Outgoing

SIMULATED_DAY = "2018-12-31"
INSTRUMENTS = {"WTI": InstrumentSettings(currency="USD", multiplier=1000)}

SCENARIOS = {
    "autumn-2008": Scenario(period="2008-09-12/2008-10-10"),
    "swiss-franc-2015": Scenario(period="2015-01-14/2015-01-15"),
    "oil-down-20": Scenario(shocks={"WTI": -0.2}, propagate=True),
}

_MODELS = ["multiscale", "ewma-normal"]
_FX = {"EURUSD": 5e6, "EURGBP": -3e6, "EURJPY": 2e6, "EURCHF": -2e6, "EURNOK": 1e6}
PORTFOLIOS = {
    "firm": PortfolioSettings(currency="EUR", models=_MODELS, limit=400_000),
    "fx": PortfolioSettings(parent="firm", currency="EUR", models=_MODELS),
    "oil": PortfolioSettings(parent="firm", currency="USD", models=_MODELS, loss_limit=40_000),
}
_HOLDINGS: dict[str, dict[str, object]] = {
    "fx": {"positions": _FX},
    "oil": {"quantities": {"WTI": 20}},
}
BOOKS = [
    Outgoing(name.encode(), orjson.dumps({"portfolio": name, "date": "2016-01-04", **book}))
    for name, book in _HOLDINGS.items()
]

# Returns since the last close, on each hour from 09:00 UTC. Oil slides and then recovers.
_OIL = -0.005, -0.02, -0.038, -0.048, -0.045, -0.047, -0.025, -0.012
_EURO = 0.0, 0.0004, -0.0003, -0.0008, -0.0002, 0.0005, 0.0003, 0.0006


def simulated_bars(history: list[InstrumentQuotes]) -> list[Outgoing]:
    bars = []
    for hour, (oil, euro) in enumerate(zip(_OIL, _EURO, strict=True), start=9):
        for series in history:
            name, time = series.instrument, f"{SIMULATED_DAY}T{hour:02}:00:00Z"
            price = round(float(series.values[-1]) * (1 + (oil if name == "WTI" else euro)), 5)
            bar = {"instrument": name, "time": time, "price": price}
            bars.append(Outgoing(name.encode(), orjson.dumps(bar)))
    return bars
