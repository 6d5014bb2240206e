"""Books through the whole pipeline, with weights that were trained without their markets."""

from itertools import pairwise

import numpy as np
import orjson

from tests.evidence.leave_one_out import market_of
from tests.evidence.scoring import for_training, histories, pooled
from varstream.messages.topics import Topic
from varstream.models.multiscale.model import MultiscaleSettings
from varstream.models.multiscale.training import train
from varstream.offline.collect_forecasts import ForecastCollector
from varstream.offline.pipeline import Pipeline
from varstream.stages.config.risk import RiskConfig
from varstream.stages.core.records import Outgoing

_BOOKS = {
    "long": [
        "+IBM +AIG +SPY",
        "+IWM +EEM +IBM +USO",
        "+FB +WM +QQQ +IBM +AIG +EEM",
        "+SPX +NASDAQ +FTSE",
        "+CHF +GBP +JPY +CAD +AUD +SEK",
    ],
    "long-short": [
        "+IBM +AIG -SPY -IWM",
        "+FB +WM +IBM -QQQ -EEM -AIG",
        "+EEM +USO -SPY -XAUUSD",
        "+AUD +CAD -CHF -JPY",
    ],
    "pair": [
        "+IBM -SPY",
        "+IWM -SPY",
        "+USO -BNO",
        "+NASDAQ -SPX",
        "+SPX -FTSE",
        "+EURUSD -GBPUSD",
    ],
}
_MODELS = "multiscale", "hs", "ewma-fhs", "ewma-normal"


def tables(folder):
    series = histories(folder, "indices", "fx_per_usd", "wti", "ohlc_daily")
    by_name, rows = {each.instrument: each for each in series}, []
    results = {kind: [_run(book, by_name) for book in books] for kind, books in _BOOKS.items()}
    results["all"] = [each for own in results.values() for each in own]
    for kind, own in results.items():
        for model in _MODELS:
            tracks, yardsticks = (
                [each[name][0] for each in own] for name in (model, "ewma-normal")
            )
            changes = [each[model][1] for each in own]
            figures = pooled(tracks, yardsticks)
            rows.append([kind, model, *figures, f"{np.mean(changes):.0%}", f"{max(changes):.0%}"])
    header = ["Books", "Model", "Check loss", "Hit rate", "Days red", "Loss over ES"]
    yield "Books, 1 day at 99%", [*header, "Largest contributor changes", "At most"], rows


def _run(book, by_name):
    """Return for each model its forecasts, and how often its largest contributor changed."""
    amounts = {each[1:]: float(f"{each[0]}1e6") for each in book.split()}
    left_out = {name for held in amounts for name in market_of(held)}
    others = [for_training(each) for name, each in by_name.items() if name not in left_out]
    config = RiskConfig(
        models=["ewma-normal"],
        confidence=[0.99],
        horizon=[1],
        parameters={
            "multiscale": train(others, MultiscaleSettings()).settings.model_dump(mode="json")
        },
        universes={"all": {"instruments": list(amounts)}},
        portfolios={"book": {"positions": amounts, "models": _MODELS}},
    )
    first = max(by_name[name].days[0] for name in amounts)
    last = min(by_name[name].days[-1] for name in amounts)
    closes = sorted(
        (str(day), name, change)
        for name in amounts
        for day, change in zip(by_name[name].days, by_name[name].returns.tolist(), strict=True)
        if first <= day <= last
    )
    records = (
        Outgoing(name.encode(), orjson.dumps({"instrument": name, "date": day, "log_return": r}))
        for day, name, r in closes
    )
    collector, largest = ForecastCollector(), {model: [] for model in _MODELS}
    for topic, messages in Pipeline(config, "evidence", -1).run(records):
        for message in messages if topic is Topic.FORECASTS else ():
            if message.key == b"portfolio:book":
                collector.add_message(message.value)
                for row in orjson.loads(message.value)["risk"]:
                    largest[row["model"]] += [np.argmax(row["component"])] * row["ready"]
    return {
        track.model: (track, np.mean([a != b for a, b in pairwise(largest[track.model])]))
        for track in collector.all_series()
    }
