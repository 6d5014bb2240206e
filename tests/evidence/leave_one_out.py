"""Each series through the forecaster, with weights that were trained on the others."""

from itertools import product

from tests.evidence.scoring import for_training, histories, pooled
from varstream.models.cores import map_on_cores
from varstream.models.multiscale.model import MultiscaleSettings
from varstream.models.multiscale.training import train
from varstream.offline.replay import replay
from varstream.stages.config.risk import RiskConfig

# A series is left out together with those that follow the same market.
_SAME_MARKET = (
    {"SPX", "DJ", "NYSE", "SPY", "NASDAQ", "QQQ", "IWM"},
    {"WTI", "USO", "BNO"},
    {"GBP", "GBPUSD"},
)
_MEASURES = list(product((1, 10), (0.99, 0.975)))


def tables(folder):
    closes = histories(folder, "indices", "fx_per_usd", "wti")
    ohlc = histories(folder, "ohlc_daily")
    everything = {each.instrument: for_training(each) for each in closes + ohlc}
    shipped = train(list(everything.values()), MultiscaleSettings())
    rows = [[name, str(value)] for name, value in shipped.settings.model_dump(mode="json").items()]
    title = f"Trained on all {shipped.days:,} days, {shipped.range_days:,} with ranges"
    yield title, ["Setting", "Value"], rows

    def trained_without(names):
        others = [each for name, each in everything.items() if name not in names]
        return train(others, MultiscaleSettings()).settings.model_dump(mode="json")

    markets = list({market_of(name) for name in everything})
    weights = dict(zip(markets, map_on_cores(trained_without, markets), strict=True))
    groups = {
        "12 series, closes": closes,
        "15 series, closes": [each._replace(ranges=None) for each in ohlc],
        "15 series, with ranges": ohlc,
    }
    found = {
        group: [_forecasts(each, weights[market_of(each.instrument)]) for each in members]
        for group, members in groups.items()
    }
    for horizon, confidence in _MEASURES:
        rows = []
        for (group, own), model in product(found.items(), ("multiscale", "blend", "rising")):
            tracks, yardsticks = (
                [each[name, horizon, confidence] for each in own] for name in (model, "ewma-normal")
            )
            rows.append([group, model, *pooled(tracks, yardsticks)])
        header = ["Series", "Model", "Check loss", "Hit rate", "Days red", "Loss over ES"]
        yield f"{horizon} days at {confidence:.1%}", header, rows


def market_of(name):
    return frozenset(next((each for each in _SAME_MARKET if name in each), {name}))


def _forecasts(history, weights):
    rising = {"model": "multiscale", "side": "short", **weights}
    config = RiskConfig(
        models=["multiscale", "rising", "blend", "ewma-normal"],
        parameters={"multiscale": weights, "rising": rising},
    )
    (tracks,) = replay([history], config)
    return {(each.model, each.horizon, each.confidence): each for each in tracks}
